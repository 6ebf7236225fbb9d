"""Ctrl-C ends the command at once, and without a traceback."""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr

STDERR = 2
LINE_BUFFERED = 1


@contextmanager
def ctrl_c_ends_process() -> Iterator[None]:
    """For work that leaves nothing to clean up.

    Python would wait for compiled code to return, and an import or numba's compiler can swallow
    the interrupt or turn it into another error.
    """
    with _on_ctrl_c(signal.SIG_DFL):
        yield


@contextmanager
def ctrl_c_ends_workers() -> Iterator[None]:
    """The same, for work that joblib spreads over processes.

    joblib's own way of stopping races with its dispatching thread, so it gets no
    `KeyboardInterrupt`. Its resource tracker outlives us, and removes its locks and files.
    """
    with _holding_child_messages(), _on_ctrl_c(_end_with_children):
        yield


def _end_with_children(*_: object) -> None:
    for child in multiprocessing.active_children():
        child.terminate()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.raise_signal(signal.SIGINT)


@contextmanager
def _on_ctrl_c(handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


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
