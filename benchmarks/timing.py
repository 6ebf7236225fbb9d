"""CPU time of a call. It needs only the standard library, so the peers' environment can use it."""

import multiprocessing
import signal
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def cpu_time(call: Callable[[], T]) -> tuple[float, T]:
    """The seconds that ``call`` takes, and its result."""
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def time_within(limit: float, call: Callable[[], T], repeats: int = 3) -> tuple[float, T] | None:
    """Like `cpu_time`, as the best of ``repeats`` more if under a second, or None past ``limit``.

    It runs in a child process, because compiled peers cannot be interrupted.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def measure() -> None:
        signal.setitimer(signal.ITIMER_PROF, limit)
        seconds, result = cpu_time(call)
        signal.setitimer(signal.ITIMER_PROF, 0)  # while it runs, the CPU clock moves in whole ticks
        if seconds < 1 and repeats:
            seconds = min(cpu_time(call)[0] for _ in range(repeats))
        sender.send((seconds, result))

    child = context.Process(target=measure)
    child.start()
    sender.close()
    try:
        outcome = receiver.recv()
    except EOFError:
        outcome = None
    child.join()
    if outcome is None and child.exitcode != -signal.SIGPROF:
        raise RuntimeError(f"a timed call ended with exit code {child.exitcode}")
    return outcome
