"""Turn what the fit jobs report into one row a run."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from countdag.graphs import edge_list
from countdag.graphs.metrics import LEVELS
from countdag.study.config.schema import Study
from countdag.study.config.truth import read_truth
from countdag.study.results.files import (
    OWN_LEVEL,
    DatasetGraphs,
    KnownEdges,
    MethodResult,
    Score,
    as_stored,
)
from countdag.study.results.scoring import own_scores
from countdag.study.results.summary import run_columns
from countdag.study.results.truth import PAIRS, score_against, true_matrix
from countdag.study.run.manifest import PlannedRun
from countdag.study.store.locations import StudyPaths
from countdag.study.store.records import Receipt, load_if_sound

Row = dict[str, Any]


def reported_fits(paths: StudyPaths, batches: Iterable[str]) -> Iterator[Row]:
    """The fits of these jobs that have ended, also where the job itself has not."""
    for batch in batches:
        if receipt := load_if_sound(paths.fit_receipt(batch), Receipt):
            yield from receipt.rows
            continue
        # A kill may have cut the last line.
        with suppress(FileNotFoundError, ValueError), paths.journal(batch).open("rb") as lines:
            yield from map(json.loads, lines)


def runs_of(study: Study, planned: Iterable[PlannedRun], fits: Iterable[Row]) -> pd.DataFrame:
    """The runs that these fits fill. Those of a data set hold their graph in ``graph``."""
    by_recipe = {fit["recipe"]: fit for fit in fits}
    rows = [
        _run_row(study, run, by_recipe[run.fit_recipe])
        for run in planned
        if run.fit_recipe in by_recipe
    ]
    # As a file would give them back, so that a mean does not depend on where its runs came from.
    runs = as_stored(pd.DataFrame(rows, columns=run_columns(study)))
    return runs.assign(graph=pd.Series([row.get("graph") for row in rows], dtype=object))


def _run_row(study: Study, run: PlannedRun, fit: Row) -> Row:
    row: Row = fit | run._asdict() | {"seed": study.seed}
    if run.generator is None:
        row |= _observed(study, run, fit)
    elif study.fitted_method(run.method) == run.method:
        row |= fit.get("scores", {})
    elif fit["outcome"] == "ok" and "oracle_scores" not in fit:
        row |= {"outcome": "failed", "reason": "the learner gave no causal_order_"}
    else:
        row |= fit.get("oracle_scores", {})
    row["warnings"] = " | ".join(filter(None, [row["warnings"], *row.get("metric_errors", ())]))
    return row


def _observed(study: Study, run: PlannedRun, fit: Row) -> Row:
    """The size of a data set, the graph learned from it, and its scores if there is a truth."""
    dataset, names = study.datasets[run.experiment], fit["names"]
    result = MethodResult(fit["outcome"], fit["reason"], [tuple(a) for a in fit.get("arcs", [])])
    known, own = None, {}
    if dataset.truth:
        truth = read_truth(dataset.truth, dataset.truth_kind)
        true, absent = true_matrix(truth, names)
        known = KnownEdges(truth.kind, len(edge_list(true)[0]), absent)
    graph = DatasetGraphs(names, fit["n_rows"], {run.method: result}, known)
    if known and result.outcome == "ok":
        estimate = (graph.adjacency(run.method) != 0, fit["kind"], fit["order"])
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
