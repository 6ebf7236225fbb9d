"""Score a stored graph against the truth. Editing this file rescores every fit and refits none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from countdag.graphs import GraphKind, metrics, orient_by_order
from countdag.study.config.parts import import_metric
from countdag.study.store.records import FitRecord
from countdag.support.arrays import BoolArray, FloatArray

EDGE_METRICS = tuple(metrics.EDGE_METRICS)
METRIC_ERROR = "MetricError: "  # how such a warning of a run starts


def adjacency_of(arcs: list[Any], p: int) -> FloatArray:
    """The weighted matrix of a record's ``arcs``."""
    weights = np.zeros((p, p))
    for parent, child, weight in arcs:
        weights[parent, child] = weight
    return weights


def score(
    record: FitRecord, truth: FloatArray, truth_kind: GraphKind, own: Mapping[str, str]
) -> dict[str, Any]:
    """``scores`` of the graph and, if there is an order, the ``oracle_scores`` of that order."""
    true, estimated = truth != 0, adjacency_of(record.arcs, len(truth)) != 0
    # A CPDAG's order is that of an arbitrary member of its class.
    order = record.order if record.kind == "dag" else None
    graphs = {"scores": metrics.Comparison(true, estimated, truth_kind, record.kind, order)}
    if record.order is not None and truth_kind == "dag":
        oracle = orient_by_order(true, record.order)
        graphs["oracle_scores"] = metrics.Comparison(true, oracle, order=order)
    return {key: g.measures() | own_scores(own, g.true, g.estimated) for key, g in graphs.items()}


def own_scores(own: Mapping[str, str], true: BoolArray, estimated: BoolArray) -> dict[str, Any]:
    """A user's metrics. One that fails has no value, and is named under ``metric_errors``."""
    scores: dict[str, Any] = {}
    for name, function in own.items():
        metric = import_metric(function)
        try:
            scores[name] = float(metric(true.copy(), estimated.copy()))
        except Exception as error:
            message = f"{METRIC_ERROR}{name}: {type(error).__name__}: {error}"
            scores.setdefault("metric_errors", []).append(message)
    return scores
