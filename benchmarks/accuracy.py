"""Default OrderSearch on simulated graphs, on noise, and on the MLB table."""

import warnings
from statistics import fmean

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold

from benchmarks.markdown import mean_and_error, section, table
from countdag import MRS, OrderSearch
from countdag.counts import as_count_table
from countdag.graphs import compare_graphs
from countdag.io import load_mlb
from countdag.models.refit import Refit
from countdag.simulate import PoissonSEM, ScaledSEM

FIRST_SEED = 1000  # OrderSearch was developed on seeds below 100
CELLS = [  # name, generator, (p, d, n), tables
    ("Poisson SEM", PoissonSEM(), (20, 1, 250), 50),
    ("Poisson SEM", PoissonSEM(), (20, 10, 1000), 50),
    ("Poisson SEM", PoissonSEM(), (200, 1, 250), 5),
    ("Poisson SEM", PoissonSEM(), (200, 10, 1000), 5),
    ("scaled SEM, Poisson", ScaledSEM(), (25, 2, 600), 20),
    *((f"scaled SEM, size {s}", ScaledSEM(size=s), (25, 2, 600), 20) for s in (20, 3, 1.5)),
]
NOISE_SHAPE = (500, 50)
MLB_LEARNERS = {
    "OrderSearch": OrderSearch(),
    "OrderSearch, `log_linear` only": OrderSearch(mechanism="log_linear"),
    "OrderSearch, `power_law` only": OrderSearch(mechanism="power_law"),
    "MRS": MRS(),
}


def run(quick: bool) -> dict:
    warnings.simplefilter("ignore")
    graphs = []
    for name, generator, (p, d, n), tables in CELLS[: 1 if quick else None]:
        row: dict = {"data": name, "shape": [p, d, n], "precision": [], "recall": [], "f1": []}
        for seed in range(FIRST_SEED, FIRST_SEED + (2 if quick else tables)):
            truth = generator.draw(n=n, p=p, d=d, seed=seed)
            estimate = OrderSearch().fit(truth.counts).adjacency_matrix_
            scores = compare_graphs(truth.adjacency, estimate)["dag"]
            for metric in ("precision", "recall", "f1"):
                row[metric].append(getattr(scores, metric))
        graphs.append(row)
    seeds = range(FIRST_SEED, FIRST_SEED + (2 if quick else 20))
    noise = [
        {"size": size, "exposed": exposed, "edges": [_false_edges(size, exposed, s) for s in seeds]}
        for size in (None, 2)
        for exposed in (False, True)
    ]
    return {"graphs": graphs, "noise": noise, "mlb": _mlb(2 if quick else 10)}


def _false_edges(size: float | None, exposed: bool, seed: int) -> int:
    rng, (n, p) = np.random.default_rng(seed), NOISE_SHAPE
    exposure = np.exp(rng.normal(0, 0.5, n)) if exposed else np.ones(n)
    rates = np.outer(exposure, np.exp(rng.uniform(0, 3, p)))
    counts = rng.poisson(rates if size is None else rng.gamma(size, rates / size))
    return len(OrderSearch().fit(counts, exposure=exposure if exposed else None).edges_)


def _mlb(n_folds: int) -> list[dict]:
    mlb, rows = load_mlb(), []
    for training, held_out in KFold(n_folds, shuffle=True, random_state=0).split(mlb):
        train, p = mlb.iloc[training], mlb.shape[1]
        models = {name: clone(learner).fit(train).model_ for name, learner in MLB_LEARNERS.items()}
        empty, mrs = np.zeros((p, p), dtype=bool), models["MRS"]
        for name, dag, family in (
            ("MRS's graph, family chosen by node", mrs.adjacency, "auto"),
            ("empty graph, Poisson", empty, "poisson"),
            ("empty graph, family chosen by node", empty, "auto"),
        ):
            models[name] = Refit(as_count_table(train), dag, family, "identity").model(mrs.order)
        for name, model in models.items():
            cells = pd.DataFrame(model.log_likelihood(mlb.iloc[held_out]), columns=mlb.columns)
            total, edges = cells.sum(axis=1).mean(), int(model.adjacency.sum())
            batting = total - cells["salary"].mean()
            rows.append({"model": name, "edges": edges, "all": total, "batting": batting})
    return rows


def render(results: dict) -> str:
    graphs = [
        [
            row["data"],
            *row["shape"],
            len(row["f1"]),
            *(f"{fmean(row[metric]):.3f}" for metric in ("precision", "recall")),
            mean_and_error(row["f1"]),
        ]
        for row in results["graphs"]
    ]
    noise = [
        [
            f"negative binomial, size {row['size']}" if row["size"] else "Poisson",
            "passed to `fit`" if row["exposed"] else "none",
            mean_and_error(row["edges"], 2),
        ]
        for row in results["noise"]
    ]
    folds = pd.DataFrame(results["mlb"]).groupby("model", sort=False)
    mlb = [
        [name, f"{fits['edges'].mean():.0f}"]
        + [mean_and_error(list(fits[columns]), 1) for columns in ("all", "batting")]
        for name, fits in folds
    ]
    return section(
        "## Accuracy of OrderSearch",
        f"Default settings, directed edges, and seeds from {FIRST_SEED}, on none of which it was "
        "developed. ± is a standard error.",
        table(["data", "p", "d", "n", "tables", "precision", "recall", "F1"], graphs),
        f"Edges drawn among {NOISE_SHAPE[1]} independent columns of {NOISE_SHAPE[0]} rows, over "
        f"{len(results['noise'][0]['edges'])} tables. The shared exposure is log-normal (sd 0.5).",
        table(["counts", "row exposure", "edges"], noise),
        f"Held-out log-likelihood of a row of the MLB table, in {folds.size().iloc[0]}-fold "
        "cross-validation; higher is better. Each fold learns its own graph. Salary is in dollars "
        "and nothing like a Poisson count, so the last column leaves its term out.",
        table(["model", "edges", "all 18 columns", "17 batting counts"], mlb),
    )
