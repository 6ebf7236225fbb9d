"""Locks, on the file systems of clusters."""

import errno
import fcntl
import os
from contextlib import suppress

import pytest

from countdag.study.work import worker
from countdag.support.jit_cache import cache_folder


def flock_of_nfs(descriptor, operation, flock=fcntl.flock):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    flock(descriptor, operation)


def no_flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.fixture
def warm_up(bench, monkeypatch, tmp_path):
    """Gives whether another job could have started to compile meanwhile."""
    assert cache_folder().is_dir()
    monkeypatch.setattr("countdag.support.jit_cache.cache_folder", lambda: tmp_path)
    bench.experiment["methods"] = ["mean_order"]
    could_enter = []

    def attempt(*_):
        could_enter.append(False)
        with suppress(BlockingIOError), (tmp_path / "compiling.lock").open("a") as file:
            flock_of_nfs(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            could_enter[-1] = True

    def run():
        worker._warm_up(bench.plan().learners["mean_order"])
        return could_enter.pop()

    monkeypatch.setattr("countdag.study.work.attempt.attempt", attempt)
    return run


def test_on_nfs_one_job_compiles_at_a_time(warm_up, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", flock_of_nfs)
    assert not warm_up()


def test_without_locks_a_job_says_so_and_compiles(warm_up, monkeypatch, capsys):
    monkeypatch.setattr(fcntl, "flock", no_flock)
    assert warm_up()
    assert "cannot lock a file (Function not implemented)" in capsys.readouterr().out


def test_without_locks_a_study_is_refused_with_the_cause(bench, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", no_flock)
    output = bench.countdag("prune", "--delete", status=2)
    assert "results/small/work cannot lock a file" in output
    assert "Use a folder on another one" in output
