"""Default MRS against Algorithm 1 on cv.glmnet, and on two threads."""

import time
import warnings
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.cases import Case, time_peer
from benchmarks.markdown import section, table
from benchmarks.timing import cpu_time
from countdag import MRS
from countdag.glm import poisson_lasso_path
from countdag.simulate import PoissonSEM
from countdag.support.arrays import IntArray

SHAPES = [(100, 5, 500), (200, 10, 1000)]
SAMPLED_CALLS = 40


def run(quick: bool) -> dict:
    warnings.simplefilter("ignore")
    MRS(tuning="lazy").fit(PoissonSEM().draw(n=100, p=5, d=1, seed=0).counts)  # compile
    rows = []
    for p, d, n in [(32, 2, 100)] if quick else SHAPES:
        counts = PoissonSEM().draw(n=n, p=p, d=d, seed=0).counts
        row: dict = {"shape": [p, d, n], "wall": []}
        for n_jobs in (2, 1):
            start = time.perf_counter()
            row["seconds"], model = cpu_time(partial(MRS(n_jobs=n_jobs).fit, counts))
            row["wall"].insert(0, time.perf_counter() - start)
        calls = [(k, node) for k in range(2, p) for node in model.causal_order_[k:]]
        evenly = (np.arange(SAMPLED_CALLS) + 0.5) * len(calls) / SAMPLED_CALLS
        cases = [_case(counts, model.causal_order_, *calls[int(index)]) for index in evenly]
        glmnet = time_peer("glmnet", cases)
        rows.append({**row, "calls": len(calls), "glmnet": glmnet and glmnet["seconds"]})
    return {"rows": rows}


def _case(counts: IntArray, order: IntArray, placed: int, node: int) -> Case:
    X, y = counts[:, order[:placed]], counts[:, node]
    lambdas = poisson_lasso_path(X, y).lambdas
    return {"X": X, "y": y, "lambdas": lambdas, "folds": np.arange(len(y)) % 5}


def render(results: dict) -> str:
    rows = []
    for row in results["rows"]:
        against = ["glmnet is not installed", ""]
        if row["glmnet"]:
            literal = row["calls"] * fmean(row["glmnet"])
            against = [f"{literal:,.0f} s", f"{literal / row['seconds']:.0f}"]
        one, two = row["wall"]
        rows.append([*row["shape"], f"{row['seconds']:.1f} s", *against, f"{one / two:.2f}"])
    header = ["p", "d", "n", "MRS", "Algorithm 1 on `cv.glmnet`", "ratio", "gain from two threads"]
    return section(
        "## MRS",
        "Default MRS on one Poisson SEM table. The peer's time is extrapolated from "
        f"{SAMPLED_CALLS} of Algorithm 1's calls, evenly spread over its steps, at glmnet's "
        "default tolerance and on 30 lambdas. The gain from `n_jobs=2` is in wall time.",
        table(header, rows),
    )
