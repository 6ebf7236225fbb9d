"""How close an estimated graph is to the true one."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from countdag.arrays import BoolArray
from countdag.graphs.equivalence import dag_to_cpdag
from countdag.graphs.structure import as_graph, directed_part, orient_by_order, skeleton

GraphKind = Literal["dag", "cpdag", "undirected"]


@dataclass(frozen=True)
class EdgeScores:
    """Edge counts at one level. A ratio with nothing to divide by is NaN, not 0 or 1."""

    n_correct: int
    n_estimated: int
    n_true: int
    shd: int  # pairs of nodes whose edge is missing, extra, or of another type or direction

    @property
    def precision(self) -> float:
        return _share(self.n_correct, self.n_estimated)

    @property
    def recall(self) -> float:
        return _share(self.n_correct, self.n_true)

    @property
    def f1(self) -> float:
        return _share(2 * self.n_correct, self.n_estimated + self.n_true)


def compare_graphs(
    truth: ArrayLike,
    estimate: ArrayLike,
    *,
    truth_kind: GraphKind = "dag",
    estimate_kind: GraphKind = "dag",
) -> dict[str, EdgeScores]:
    """Scores at each level that the two kinds of graph allow.

    - ``dag``: only the estimate's directed edges count, and each must have the true direction.
    - ``mec``: both graphs as CPDAGs; an edge must have the true type and direction.
    - ``skeleton``: directions are ignored.

    >>> scores = compare_graphs([[0, 1], [0, 0]], [[0, 0], [1, 0]])
    >>> scores["dag"].recall, scores["mec"].recall
    (0.0, 1.0)
    """
    true, estimated = as_graph(truth), as_graph(estimate)
    if true.shape != estimated.shape:
        raise ValueError(f"the graphs have {len(true)} and {len(estimated)} nodes")
    scores = {}
    if "undirected" not in (truth_kind, estimate_kind):
        if truth_kind == "dag":
            scores["dag"] = _match(true, directed_part(estimated))
        scores["mec"] = _match(_as_cpdag(true, truth_kind), _as_cpdag(estimated, estimate_kind))
    scores["skeleton"] = _match(skeleton(true), skeleton(estimated))
    return scores


def order_accuracy(truth: ArrayLike, order: ArrayLike) -> float:
    """The share of the true DAG's edges that point forward in ``order``."""
    true = as_graph(truth)
    return _share(int((orient_by_order(true, order) & true).sum()), int(true.sum()))


def _as_cpdag(graph: BoolArray, kind: GraphKind) -> BoolArray:
    return dag_to_cpdag(graph) if kind == "dag" else graph


def _match(true: BoolArray, estimated: BoolArray) -> EdgeScores:
    same = (true == estimated) & (true == estimated).T
    pairs = (skeleton(true) & same, skeleton(estimated), skeleton(true), ~same)
    return EdgeScores(*(int(np.triu(marked, 1).sum()) for marked in pairs))


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
