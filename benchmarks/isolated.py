"""Fit in a fresh process, with this checkout's countdag or with that of an earlier commit.

As a script it imports only names that every release has.
"""

import atexit
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

ROOT = Path(__file__).parent.parent


class Fitted(NamedTuple):
    graph: Any  # None if the learner has no answer
    cpu_seconds: float
    seconds: float
    peak_mb: float


@cache
def source_of(commit: str | None) -> Path:
    if commit is None:
        return ROOT / "src"
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    folders = ["src", "workflow", "config", "profiles", "Snakefile"]
    archive = subprocess.check_output(["git", "archive", commit, *folders], cwd=ROOT)
    tarfile.TarFile(fileobj=io.BytesIO(archive)).extractall(folder.name, filter="data")
    return Path(folder.name, "src")


def environment(commit: str | None = None) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(source_of(commit))}


def fit_apart(
    counts: Any,
    learner: str = "OrderSearch",
    *,
    commit: str | None = None,
    given: dict | None = None,
    **settings: Any,
) -> Fitted:
    """``given`` holds the other arguments of ``fit``. Peak memory counts imports and the table."""
    with tempfile.NamedTemporaryFile() as file:
        path = Path(file.name)
        path.write_bytes(pickle.dumps((learner, settings, counts, given or {}), protocol=5))
        subprocess.run([sys.executable, "-P", __file__, path], env=environment(commit), check=True)
        return Fitted(*pickle.loads(path.read_bytes()))


def directed_f1(edges: np.ndarray, fitted: Fitted) -> float | None:
    if fitted.graph is None:
        return None
    joined = fitted.graph.astype(bool).toarray()
    arrows = joined & ~joined.T
    return 2 * (arrows & edges).sum() / (arrows.sum() + edges.sum())


def _main(path: Path) -> None:
    import countdag
    from countdag.errors import LearnerFailure

    warnings.simplefilter("ignore")
    with path.open("rb") as file:
        name, settings, counts, given = pickle.load(file)
    learner = getattr(countdag, name)(**settings)
    learner.fit(warm_up_table())
    cpu, wall = time.process_time(), time.perf_counter()
    try:
        graph = sparse.csr_array(learner.fit(counts, **given).adjacency_matrix_)
    except LearnerFailure:
        graph = None
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    path.write_bytes(pickle.dumps((graph, cpu, wall, peak)))


def warm_up_table() -> np.ndarray:
    """It reaches every kernel, so that none is compiled or loaded on the clock."""
    rng = np.random.default_rng(0)
    total = rng.negative_binomial(3, 0.1, 300)
    part = rng.binomial(total, rng.beta(3, 3, 300))
    rare = rng.negative_binomial(0.01 * (1 + part), 0.3)
    return np.column_stack([total, part, rare, rng.poisson(5 + part) * rng.integers(2, size=300)])


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
