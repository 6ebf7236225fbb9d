"""How well MRS chooses parents when it is given the true order."""

import warnings
from statistics import fmean

import numpy as np
from scipy.stats import skew

from benchmarks.markdown import mean_and_error, section, table
from countdag import MRS, PriorKnowledge
from countdag.graphs import compare_graphs, topological_order
from countdag.simulate import PoissonSEM, ScaledSEM, Simulation

GENERATORS = {
    "Poisson SEM": PoissonSEM(),
    "Poisson SEM, 1 to d parents": PoissonSEM(vary_indegree=True),
    "scaled SEM": ScaledSEM(),
}
CASES = [
    ("Poisson SEM", 20, 1, 250),
    ("Poisson SEM", 200, 1, 250),
    ("Poisson SEM", 20, 10, 1000),
    *((name, 200, 10, 1000) for name in GENERATORS),
]
FIRST_SEED = 1000


def run(quick: bool) -> dict:
    warnings.simplefilter("ignore")
    rows = []
    for name, p, d, n in CASES[: 1 if quick else None]:
        seeds = range(FIRST_SEED, FIRST_SEED + (2 if quick else 20 if p <= 20 else 5))
        fits = [_measure(GENERATORS[name].draw(n=n, p=p, d=d, seed=seed)) for seed in seeds]
        rows.append({"case": [name, p, d, n], **{k: [fit[k] for fit in fits] for k in fits[0]}})
    return {"rows": rows}


def _measure(truth: Simulation) -> dict[str, float]:
    order = topological_order(truth.adjacency)
    knowledge = PriorKnowledge(tiers=[[f"x{node}"] for node in order])
    found = MRS(tuning="exact", prior_knowledge=knowledge).fit(truth.counts).adjacency_matrix_
    scores = compare_graphs(truth.adjacency, found)["dag"]
    return {
        "skewness": float(np.median(skew(truth.counts))),
        "precision": scores.precision,
        "recall": scores.recall,
        "orphans": float(np.mean(~found.any(axis=0)[truth.adjacency.any(axis=0)])),
    }


def render(results: dict) -> str:
    rows = [
        [
            *row["case"],
            len(row["recall"]),
            f"{fmean(row['skewness']):.1f}",
            mean_and_error(row["precision"], 2),
            mean_and_error(row["recall"], 2),
            f"{fmean(row['orphans']):.0%}",
        ]
        for row in results["rows"]
    ]
    header = ["data", "p", "d", "n", "tables", "skewness", "precision", "recall", "left empty"]
    return section(
        "## MRS given the true order",
        "The true order is passed as prior knowledge and tuning is exact, so every error lies in "
        f"the choice of parents. Seeds start at {FIRST_SEED}. Skewness is the median column's. "
        '"Left empty" is the share of the nodes with parents that were given none.',
        table(header, rows),
    )
