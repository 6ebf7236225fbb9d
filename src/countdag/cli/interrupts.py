"""Ctrl-C ends the command at once, and without a traceback."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def ctrl_c_ends_process() -> Iterator[None]:
    """For work that leaves nothing to clean up.

    Python would wait for compiled code to return, and an import or numba's compiler can swallow
    the interrupt or turn it into another error.
    """
    with on_ctrl_c(signal.SIG_DFL):
        yield


@contextmanager
def on_ctrl_c(handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    """Handle SIGINT so, unless a caller has its own handler."""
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
