"""Turn scored fits into one row a run."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from countdag.graphs import edge_list
from countdag.graphs.metrics import LEVELS
from countdag.study.config.schema import Study
from countdag.study.config.truth import read_truth
from countdag.study.formats import VERSION
from countdag.study.results.files import (
    OWN_LEVEL,
    DatasetGraphs,
    KnownEdges,
    MethodResult,
    Score,
    as_stored,
)
from countdag.study.results.summary import run_columns
from countdag.study.results.truth import PAIRS, score_against, true_matrix
from countdag.study.run.plan import Plan
from countdag.study.run.scoring import own_scores
from countdag.study.store.records import Row


def runs_of(plan: Plan, fits: Iterable[Row]) -> pd.DataFrame:
    """The runs that these fits fill. Those of a data set hold their graph in ``graph``."""
    by_recipe = {fit["recipe"]: fit for fit in fits}
    filled = plan.table[plan.table["fit_recipe"].isin(by_recipe)].drop(columns=VERSION)
    rows = [
        _run_row(plan.study, run, by_recipe[run["fit_recipe"]]) for run in filled.to_dict("records")
    ]
    # As a file would give them back, so that a mean does not depend on where its runs came from.
    runs = as_stored(pd.DataFrame(rows, columns=run_columns(plan.study)))
    return runs.assign(graph=pd.Series([row.get("graph") for row in rows], dtype=object))


def warnings_of(fit: Row, scores: Row) -> str:
    return " | ".join([*fit["warnings"], *scores.get("warnings", ())])


def _run_row(study: Study, run: dict[Any, Any], fit: Row) -> Row:
    if fit["names"] is not None:
        scores = _observed(study, run["experiment"], run["method"], fit)
    elif run["recipe"] == run["fit_recipe"]:
        scores = fit.get("scores", {})
    elif fit["outcome"] == "ok" and fit["order"] is None:
        scores = {"outcome": "failed", "reason": "the learner gave no causal_order_"}
    else:
        scores = fit.get("oracle_scores", {})
    return fit | run | scores | {"seed": study.seed, "warnings": warnings_of(fit, scores)}


def _observed(study: Study, experiment: str, method: str, fit: Row) -> Row:
    """The size of a data set, the graph learned from it, and its scores if there is a truth."""
    dataset, names = study.datasets[experiment], fit["names"]
    result = MethodResult(fit["outcome"], fit["reason"], [tuple(a) for a in fit["arcs"]])
    known, own = None, {}
    if dataset.truth:
        truth = read_truth(dataset.truth, dataset.truth_kind)
        true, absent = true_matrix(truth, names)
        known = KnownEdges(truth.kind, len(edge_list(true)[0]), absent)
    graph = DatasetGraphs(names, fit["n_rows"], {method: result}, known)
    if known and result.outcome == "ok":
        estimate = (graph.adjacency(method) != 0, fit["kind"], fit["order"])
        result.scores.extend(score_against(truth, true, *estimate, study.levels()))
        if truth.kind != PAIRS:
            functions = {name: metric.function for name, metric in study.metrics.items()}
            own = own_scores(functions, true, estimate[0])
            result.scores.extend(Score(OWN_LEVEL, k, own[k]) for k in functions if k in own)
    scores = {
        f"{level}_{metric}" if level in LEVELS else metric: value
        for level, metric, value in result.scores
    }
    return own | scores | {"n": fit["n_rows"], "p": len(names), "graph": graph}
