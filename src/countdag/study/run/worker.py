"""Run fits in a second process, so that a hang or a crash costs one fit and no more."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Self

import psutil
from tqdm import tqdm

from countdag.study.config.parts import SetupError
from countdag.study.run.attempt import Request, attempt
from countdag.study.run.jobs import Learner
from countdag.study.run.memory import peak_bytes
from countdag.study.run.versions import learner_roots, learner_version
from countdag.study.store.provenance import loaded_versions
from countdag.study.store.reach import Reach
from countdag.study.store.records import FitRecord

POLL_SECONDS = 0.1
LOADING_SECONDS = 900  # imports and compilation do not count as fitting, but must end too
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")
# These come from outside, as when a run is being stopped, so they say little about the learner.
OUTSIDE_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Worker:
    """Fits one learner. Its process lasts from fit to fit, as imports take seconds."""

    _connection: Connection

    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._process: BaseProcess | None = None
        self._seen: set[psutil.Process] = set()  # its children outlive it, and then have no parent

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def fit(self, request: Request, *, retry: bool = True) -> FitRecord:
        """The record of a fit, however it ends. Only a `SetupError` is raised."""
        process = self._process or self._start()
        try:
            self._connection.send(request)
            answer = self._await_answer(process)
        except (EOFError, ConnectionError):
            process.join(timeout=5)
            code = process.exitcode or 0
            self._stop()
            if -code in OUTSIDE_SIGNALS and retry:
                return self.fit(request, retry=False)
            if -code == signal.SIGALRM:
                return self._out_of_time()
            ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return FitRecord("crashed", f"the process died: {ending}")
        if isinstance(answer, SetupError):
            raise answer
        if answer.outcome in ("timeout", "memory"):
            self._stop()
        return answer

    def cpu_seconds(self) -> float:
        """What the present process has used so far, loading included."""
        return sum(psutil.Process(self._process.pid).cpu_times()[:2]) if self._process else 0.0

    def _await_answer(self, process: BaseProcess) -> FitRecord | SetupError:
        deadline = time.monotonic() + self.learner.seconds + LOADING_SECONDS
        while not self._connection.poll(POLL_SECONDS):
            if not process.is_alive() and not self._connection.poll():
                raise EOFError  # the learner's own child processes keep the pipe open
            family = _family(process)
            self._seen = {*family, *filter(psutil.Process.is_running, self._seen)}
            if _resident_mb(family) > self.learner.memory_mb:
                return self._out_of_memory()
            if time.monotonic() > deadline:
                return self._out_of_time()
        answer, peak = self._connection.recv()
        if isinstance(answer, SetupError):
            return answer
        if peak > self.learner.memory_mb:
            return self._out_of_memory()
        return replace(answer, peak_mb=round(peak))

    def _out_of_time(self) -> FitRecord:
        limit = self.learner.seconds
        return FitRecord("timeout", f"passed the limit of {limit:g} s", limit=limit)

    def _out_of_memory(self) -> FitRecord:
        limit = self.learner.memory_mb
        return FitRecord("memory", f"passed the limit of {limit:g} MB", limit=limit)

    def _start(self) -> BaseProcess:
        # BLAS and numba read these when the new process imports them.
        os.environ.update({f"{v}_NUM_THREADS": str(self.learner.threads) for v in THREAD_VARIABLES})
        context = multiprocessing.get_context("spawn")
        self._connection, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(self.learner, far_end))
        self._process.start()
        far_end.close()
        return self._process

    def _stop(self) -> None:
        if self._process is not None:
            for member in (*_family(self._process), *self._seen):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self._process.join()
            self._connection.close()
            self._process, self._seen = None, set()


def _serve(learner: Learner, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    with suppress(EOFError, ConnectionError):
        while True:
            answer: FitRecord | SetupError
            try:
                request = connection.recv()
                code, libraries = _loaded_code(learner.name, learner.files)
                record = attempt(learner, request)
                answer = replace(record, code=code, versions=loaded_versions(libraries))
            except SetupError as error:
                answer = error
            sys.stdout.flush()  # the process ends by being killed
            connection.send((answer, peak_mb()))


def _loaded_code(learner: str, files: tuple[str, ...]) -> tuple[str, set[str]]:
    """The version that this fit runs, which an edit since the plan may have changed."""
    try:
        return learner_version(learner, files), _libraries(learner)
    except OSError as error:
        raise SetupError(f"{learner}: {error.filename}: {error.strerror}") from None


@cache
def _libraries(learner: str) -> set[str]:
    return Reach(learner_roots(learner)).libraries


def _family(process: BaseProcess) -> list[psutil.Process]:
    if process.is_alive():
        with suppress(psutil.NoSuchProcess):
            head = psutil.Process(process.pid)
            return [head, *head.children(recursive=True)]
    return []


def _resident_mb(family: list[psutil.Process]) -> float:
    with suppress(psutil.NoSuchProcess):
        return sum(member.memory_info().rss for member in family) / 1e6
    return 0.0


def peak_mb() -> float:
    """This process's peak resident size, which catches a spike between the parent's looks."""
    return peak_bytes() / 1e6
