"""Ctrl-C while worker processes run. Kept apart, because its imports would slow ``--help``."""

import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr

from countdag.cli.interrupts import on_ctrl_c

STDERR = 2
LINE_BUFFERED = 1


@contextmanager
def ctrl_c_ends_workers() -> Iterator[None]:
    """Like `ctrl_c_ends_process`, for work that joblib spreads over processes.

    joblib's own way of stopping races with its dispatching thread, so it gets no
    `KeyboardInterrupt`. Its resource tracker outlives us, and removes its locks and files.
    """
    with _holding_child_messages(), on_ctrl_c(_end_with_children):
        yield


def _end_with_children(*_: object) -> None:
    for child in multiprocessing.active_children():
        child.terminate()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.raise_signal(signal.SIGINT)


@contextmanager
def _holding_child_messages() -> Iterator[None]:
    """Show the stderr of processes started here only at the end, which Ctrl-C never reaches.

    A worker that is still importing answers Ctrl-C with a traceback, and the resource tracker
    warns of what it removes.
    """
    stream = sys.__stderr__
    if stream is None or stream is not sys.stderr:  # a caller has taken it over
        yield
        return
    with (
        tempfile.TemporaryFile() as held,
        os.fdopen(os.dup(STDERR), "w", LINE_BUFFERED, stream.encoding, stream.errors) as ours,
        redirect_stderr(ours),
    ):
        os.dup2(held.fileno(), STDERR)
        try:
            yield
        finally:
            os.dup2(ours.fileno(), STDERR)
            held.seek(0)
            ours.write(held.read().decode(stream.encoding, "replace"))
