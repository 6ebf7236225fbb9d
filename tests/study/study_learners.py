"""Learners that count their fits or misbehave, for configs to name as study_learners:Class."""

import ctypes
import hashlib
import os
import resource
import signal
import time
from pathlib import Path

import numpy as np

from countdag.errors import LearnerFailure


class Counting:
    """Draws a seeded random DAG, and adds a line to fits.log in the working folder."""

    def __init__(self, density=0.5, pause=0.0, random_state=None):
        self.density, self.pause, self.random_state = density, pause, random_state

    def fit(self, X):
        time.sleep(self.pause)
        rng, p = np.random.default_rng([self.random_state, X.sum()]), X.shape[1]
        self.adjacency_matrix_ = np.triu(rng.random((p, p)) < self.density, 1)
        self.causal_order_ = np.arange(p)
        with Path("fits.log").open("a") as log:
            log.write(hashlib.sha256(X.tobytes()).hexdigest() + "\n")


class Fixed(Counting):
    graph_kind = "cpdag"

    def __init__(self, arcs):
        super().__init__(density=0, random_state=0)
        self.arcs = arcs

    def fit(self, X):
        super().fit(X)
        self.adjacency_matrix_[tuple(np.transpose(self.arcs))] = True


class Informed(Counting):
    given = None  # a test puts a list here

    def fit(self, X, exposure=None, covariates=None, interventions=None):
        super().fit(X)
        facts = {"exposure": exposure, "covariates": covariates, "interventions": interventions}
        self.given.append(facts)


class Faulty(Counting):
    """Goes wrong on the tables of ``rows`` rows."""

    def __init__(self, fault, rows=20, random_state=None):
        super().__init__(random_state=random_state)
        self.fault, self.rows = fault, rows

    def fit(self, X):
        super().fit(X)
        if len(X) == self.rows:
            getattr(self, self.fault)()

    def hang(self):
        ctypes.PyDLL(None).sleep(3600)  # compiled code that keeps the interpreter's lock

    def segfault(self):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.kill(os.getpid(), signal.SIGSEGV)

    def be_killed(self):
        if not Path("enough_memory").exists():
            os.kill(os.getpid(), signal.SIGKILL)

    def lack_memory(self):
        if not Path("enough_memory").exists():
            raise MemoryError

    def exit(self):
        os._exit(3)

    def hoard(self):
        self.hoarded = np.ones(600_000_000, dtype=np.uint8)
        time.sleep(3600)

    def divide(self):
        return 1 / 0

    def decline(self):
        raise LearnerFailure("no group of two rows")

    def loop(self):
        self.adjacency_matrix_[0, 0] = True

    def miss_package(self):
        import a_package_that_is_not_installed  # noqa: F401

    def import_slowly(self):
        import slow_to_import  # noqa: F401


class Correlated(Counting):
    """Weighs each pair by its correlation, and logs its fits as `Counting` does."""

    def __init__(self, threshold=0.0, largest=None):
        super().__init__(random_state=0)
        self.threshold, self.largest = threshold, largest

    def fit(self, X):
        super().fit(X)
        if self.largest is not None and X.max() > self.largest:
            raise LearnerFailure("overflow")
        weights = np.triu(np.corrcoef(np.log1p(X).T), 1)
        self.adjacency_matrix_ = weights * (np.abs(weights) >= self.threshold)
