"""Score a batch of graphs against the truth. An edit to a metric rescores, and refits nothing."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np

from countdag.graphs import GraphKind, metrics, negative_share, orient_by_order
from countdag.graphs.ranking import ranking_scores
from countdag.graphs.sortability import path_counts, r_squared, sortability
from countdag.study.config.parts import apply_metric, import_metric
from countdag.study.formats import METRIC_ERROR, METRIC_WARNING
from countdag.study.store.records import Row
from countdag.study.store.specs import Scoring
from countdag.study.store.tables import Table
from countdag.support.arrays import BoolArray, FloatArray


def adjacency_of(arcs: list[Any], p: int) -> FloatArray:
    """The weighted matrix of a record's ``arcs``."""
    weights = np.zeros((p, p))
    for parent, child, weight in arcs:
        weights[parent, child] = weight
    return weights


def cut(arcs: list[Any], min_weight: float | None) -> list[Any]:
    """The arcs whose weight, of either sign, is at least ``min_weight``."""
    return [arc for arc in arcs if abs(arc[2]) >= (min_weight or 0)]


def scored(
    graphs: Iterable[Row], table_of: Callable[[str], Table], scoring: Scoring
) -> Iterator[Row]:
    """Each row with ``scores`` in place of its graph. That of a real table keeps its graph."""
    for function in scoring.metrics.values():
        import_metric(function)  # so that the version is that of the loaded code
    code = replace(scoring, code=scoring.code.confirmed()).version
    for row in sorted(graphs, key=itemgetter("table", "n_rows")):  # so that each is loaded once
        row, table = row | {"scoring_code": code}, table_of(row["table"])
        if table.weights is not None:
            row |= _facts(table, row["n_rows"])
            if row["outcome"] == "ok":
                row |= _scores(row, table, scoring)
            del row["arcs"]
        yield row


def own_scores(
    own: Mapping[str, str], graphs: metrics.Comparison, weights: FloatArray, table: Table, n: int
) -> dict[str, Any]:
    """A user's metrics. One that fails has no value, and is named under ``warnings``."""
    scores: dict[str, Any] = {"warnings": []}
    order = None if graphs.order is None else np.array(graphs.order)
    offered = {"truth": graphs.true, "found": graphs.estimated, "order": order, "weights": weights}
    offered |= {"true_weights": table.weights, "counts": table.counts[:n]}
    for name, function in own.items():
        metric = import_metric(function)
        with warnings.catch_warnings(record=True) as caught:
            try:
                scores[name] = apply_metric(metric, offered)
            except Exception as error:
                scores["warnings"] += [f"{METRIC_ERROR}: {name}: {type(error).__name__}: {error}"]
        scores["warnings"] += [f"{METRIC_WARNING}: {name}: {each.message}" for each in caught[:1]]
    return scores


def comparison(true: BoolArray, truth_kind: GraphKind, row: Row) -> metrics.Comparison:
    """Of the graph in a line of a batch."""
    estimated = adjacency_of(row["arcs"], len(true)) != 0
    # A CPDAG's order is that of an arbitrary member of its class.
    order = row["order"] if row["kind"] == "dag" else None
    return metrics.Comparison(true, estimated, truth_kind, row["kind"], order)


def ranked(graphs: metrics.Comparison, weights: FloatArray, scoring: Scoring) -> Row:
    """The metrics that rank a graph's edges, as ``<level>_<metric>``, if any is asked for."""
    return {
        f"{level}_{name}": value
        for level in (scoring.levels if scoring.ranks_edges else ())
        for name, value in ranking_scores(graphs, weights, level).items()
    }


def _scores(row: Row, table: Table, scoring: Scoring) -> Row:
    """Of the graph, of each cut of it, and of the oracle that takes its order.

    A cut has the ranking scores of the whole graph, as those run through every threshold.
    """
    true = np.asarray(table.weights) != 0

    def measures(graphs: metrics.Comparison, weights: FloatArray) -> Row:
        own = own_scores(scoring.metrics, graphs, weights, table, row["n_rows"])
        return graphs.measures(scoring.levels) | own

    def measures_at(min_weight: float | None) -> Row:
        arcs = cut(row["arcs"], min_weight)
        graphs = comparison(true, table.kind, row | {"arcs": arcs})
        return measures(graphs, adjacency_of(arcs, len(true))) | of_ranks

    found = comparison(true, table.kind, row)
    of_ranks = ranked(found, adjacency_of(row["arcs"], len(true)), scoring)
    cuts = scoring.min_weights.get(row.get("learner", ""), ())
    scores = {"scores": measures_at(None), "cut_scores": {str(w): measures_at(w) for w in cuts}}
    if scoring.has_oracle and row["order"] is not None and table.kind == "dag":
        oracle = orient_by_order(true, row["order"])
        graphs = metrics.Comparison(true, oracle, order=found.order)
        weights = oracle.astype(float)
        scores["oracle_scores"] = measures(graphs, weights) | ranked(graphs, weights, scoring)
    return scores


@lru_cache(maxsize=1)
def _facts(table: Table, n: int) -> Row:
    """What the summary says about the table itself, on its first ``n`` rows."""
    facts = {
        "negative_share": negative_share(np.asarray(table.weights)),
        "redraws": table.redraws,
        "restarts": table.restarts,
    }
    if table.kind == "dag":
        counts, paths = table.counts[:n], _paths_in(table)
        facts["var_sortability"] = sortability(paths, counts.var(axis=0))
        facts["r2_sortability"] = sortability(paths, r_squared(counts))
    return facts


@lru_cache(maxsize=1)
def _paths_in(table: Table) -> FloatArray:
    return path_counts(np.asarray(table.weights))
