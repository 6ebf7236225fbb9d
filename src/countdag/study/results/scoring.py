"""Score a stored graph against the truth. Editing this file rescores every fit and refits none."""

from typing import Any

import numpy as np

from countdag.arrays import FloatArray
from countdag.graphs import GraphKind, metrics, orient_by_order
from countdag.study.store.records import FitRecord

EDGE_METRICS = tuple(metrics.EDGE_METRICS)


def adjacency_of(arcs: list[Any], p: int) -> FloatArray:
    """The weighted matrix of a record's ``arcs``."""
    weights = np.zeros((p, p))
    for parent, child, weight in arcs:
        weights[parent, child] = weight
    return weights


def score(record: FitRecord, truth: FloatArray, truth_kind: GraphKind) -> dict[str, Any]:
    """``scores`` of the graph and, if there is an order, the ``oracle_scores`` of that order."""
    true, estimated = truth != 0, adjacency_of(record.arcs, len(truth)) != 0
    # A CPDAG's order is that of an arbitrary member of its class.
    order = record.order if record.kind == "dag" else None
    scores = metrics.Comparison(true, estimated, truth_kind, record.kind, order).measures()
    if record.order is None or truth_kind != "dag":
        return {"scores": scores}
    oracle = metrics.Comparison(true, orient_by_order(true, record.order), order=order)
    return {"scores": scores, "oracle_scores": oracle.measures()}
