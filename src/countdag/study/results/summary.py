"""Gather the jobs' receipts into one row a run, and average the runs of each grid point."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from countdag.graphs import edge_list
from countdag.graphs.metrics import GRAPH_METRICS, LEVELS
from countdag.graphs.tables import edge_table
from countdag.study.config.schema import Study
from countdag.study.config.truth import read_truth
from countdag.study.paper.differences import curve_differences
from countdag.study.results.files import (
    LOST_OUTCOMES,
    POINT,
    DatasetGraphs,
    Graphs,
    KnownEdges,
    MethodResult,
    write_csv,
)
from countdag.study.results.scoring import EDGE_METRICS
from countdag.study.results.truth import score_against, score_rows, true_matrix
from countdag.study.run.manifest import PlannedRun, PlannedRuns
from countdag.study.store import records
from countdag.study.store.locations import StudyPaths
from countdag.study.store.records import Receipt

Row = dict[str, Any]

# Each averaged column of the runs, with its level and metric in the summary.
MEASURES = {
    **{f"{level}_{metric}": (level, metric) for level in LEVELS for metric in EDGE_METRICS},
    **{name: (metric.group, name) for name, metric in GRAPH_METRICS.items()},
    "negative_share": ("model", "negative_share"),
    "redraws": ("model", "redraws"),
    "restarts": ("model", "restarts"),
    "seconds": ("time", "seconds"),
    "cpu_seconds": ("time", "cpu_seconds"),
}
RUN_COLUMNS = [
    *POINT,
    *("replicate", "outcome", "reason", "engine", "tuning", "cap_hits"),
    *MEASURES,
    *("warnings", "fit", "machine", "given", "versions"),
]


def write(study: Study, paths: StudyPaths) -> None:
    """Write the runs, their summary, its distance from the paper, and the data sets' graphs."""
    planned = records.load(paths.planned_runs, PlannedRuns)
    tables = _rows(map(paths.table_receipt, planned.table_batches))
    fits = _rows(map(paths.fit_receipt, planned.fit_batches))
    facts = {row["table"]: row for row in tables}
    results = {(row["method"], row["table"], row["n"]): row for row in fits}
    rows = [
        _run_row(
            study, run, facts[run.table], results[study.fitted_method(run.method), run.table, run.n]
        )
        for run in planned.runs
    ]
    graphs = _graphs(study, (row for row in rows if row["generator"] is None))
    rows = [row if row["generator"] else row | _as_columns(graphs, row) for row in rows]
    whole_numbers = dict.fromkeys(("d", "replicate"), "Int64")
    unasked = LEVELS.keys() - study.levels()
    columns = [name for name in RUN_COLUMNS if MEASURES.get(name, [None])[0] not in unasked]
    runs = pd.DataFrame(rows, columns=columns).astype(whole_numbers)
    write_csv(paths.runs, runs)
    summary = summarise(runs[runs["generator"].notna()])
    write_csv(paths.csv("summary"), summary)
    write_csv(paths.csv("paper_differences"), curve_differences(study, summary))
    records.save(paths.graphs, graphs)
    write_csv(paths.csv("edges"), _edges(graphs))
    if study.truth_files():
        write_csv(paths.csv("scores"), score_rows(graphs))


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A mean and standard error for each point and measure, over the runs that have a value."""
    labels = ["replicates", "ok", *LOST_OUTCOMES, "engine", "tuning", "capped"]
    measures = {column: measure for column, measure in MEASURES.items() if column in runs}
    rows = []
    for point, group in runs.groupby(POINT, sort=False):
        outcomes = group["outcome"].value_counts()
        counts = [len(group), *(outcomes.get(name, 0) for name in ("ok", *LOST_OUTCOMES))]
        choices = ["+".join(sorted({*map(str, group[c].dropna())})) for c in ("engine", "tuning")]
        capped = sum(map(bool, group["cap_hits"].dropna()))
        values = group.loc[group["outcome"] == "ok", list(measures)].astype(float)
        means, errors, used = values.mean(), values.sem(), values.count()
        for column, (level, metric) in measures.items():
            # A level that does not apply has no rows. The time rows keep every point in sight.
            if level == "time" or used[f"{level}_shd" if metric in EDGE_METRICS else column]:
                measure = [level, metric, means[column], errors[column], used[column]]
                rows.append([*point, *measure, *counts, *choices, capped])
    return pd.DataFrame(rows, columns=[*POINT, "level", "metric", "mean", "se", "used", *labels])


def _rows(receipts: Iterable[Path]) -> Iterator[Row]:
    for path in receipts:
        yield from records.load(path, Receipt).rows


def _run_row(study: Study, run: PlannedRun, facts: Row, result: Row) -> Row:
    row = facts | result | run._asdict()
    if run.generator is None:
        return row | {"n": facts["n_rows"], "p": len(facts["names"])}
    if study.fitted_method(run.method) == run.method:
        return row | result.get("scores", {})
    if result["outcome"] == "ok" and "oracle_scores" not in result:
        return row | {"outcome": "failed", "reason": "the learner gave no causal_order_"}
    return row | result.get("oracle_scores", {})


def _graphs(study: Study, rows: Iterable[Row]) -> Graphs:
    by_dataset = defaultdict(list)
    for row in rows:
        by_dataset[row["experiment"]].append(row)
    return Graphs({name: _dataset_graphs(study, name, group) for name, group in by_dataset.items()})


def _dataset_graphs(study: Study, name: str, rows: list[Row]) -> DatasetGraphs:
    dataset, names = study.datasets[name], rows[0]["names"]
    methods = {
        row["method"]: MethodResult(
            row["outcome"], row["reason"], [tuple(arc) for arc in row.get("arcs", [])]
        )
        for row in rows
    }
    graphs = DatasetGraphs(names, rows[0]["n"], methods)
    if not dataset.truth:
        return graphs
    truth = read_truth(dataset.truth, dataset.truth_kind)
    true, absent = true_matrix(truth, names)
    for row in rows:
        if row["outcome"] == "ok":
            method = row["method"]
            estimate = (graphs.adjacency(method) != 0, row["kind"], row["order"])
            methods[method].scores.extend(score_against(truth, true, *estimate, study.levels()))
    return replace(graphs, truth=KnownEdges(truth.kind, len(edge_list(true)[0]), absent))


def _as_columns(graphs: Graphs, row: Row) -> Row:
    """A data set's scores, under the names that they have in the runs."""
    scores = graphs.datasets[row["experiment"]].methods[row["method"]].scores
    return {
        f"{level}_{metric}" if level in LEVELS else metric: value for level, metric, value in scores
    }


def _edges(graphs: Graphs) -> pd.DataFrame:
    rows = [
        [name, method, *edge]
        for name, dataset in graphs.datasets.items()
        for method in dataset.methods
        for edge in edge_table(dataset.adjacency(method), dataset.names).itertuples(index=False)
    ]
    return pd.DataFrame(
        rows, columns=["dataset", "method", "parent", "child", "weight", "directed"]
    )
