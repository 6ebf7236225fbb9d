"""Score a stored graph against the truth. Editing this file rescores every fit and refits none."""

from typing import Any

import numpy as np

from countdag.arrays import FloatArray
from countdag.graphs import GraphKind, compare_graphs, order_accuracy, orient_by_order
from countdag.study.store.records import FitRecord

EDGE_METRICS = ("precision", "recall", "f1", "shd", "n_estimated")


def adjacency_of(arcs: list[Any], p: int) -> FloatArray:
    """The weighted matrix of a record's ``arcs``."""
    weights = np.zeros((p, p))
    for parent, child, weight in arcs:
        weights[parent, child] = weight
    return weights


def score(record: FitRecord, truth: FloatArray, truth_kind: GraphKind) -> dict[str, Any]:
    """``scores`` of the graph and, if there is an order, the ``oracle_scores`` of that order."""
    estimate = adjacency_of(record.arcs, len(truth))
    scores = _edge_scores(truth, truth_kind, estimate, record.kind)
    if record.order is None or truth_kind != "dag":
        return {"scores": scores}
    oracle = _edge_scores(truth, truth_kind, orient_by_order(truth, record.order), "dag")
    # A CPDAG's order is that of an arbitrary member of its class.
    order = {"order_accuracy": order_accuracy(truth, record.order)} if record.kind == "dag" else {}
    return {"scores": scores | order, "oracle_scores": oracle | order}


def _edge_scores(
    truth: FloatArray, truth_kind: GraphKind, estimate: Any, kind: GraphKind
) -> dict[str, float]:
    levels = compare_graphs(truth, estimate, truth_kind=truth_kind, estimate_kind=kind)
    return {
        f"{level}_{metric}": getattr(scores, metric)
        for level, scores in levels.items()
        for metric in EDGE_METRICS
    }
