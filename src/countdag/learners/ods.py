"""Overdispersion scoring (Park and Raskutti 2015)."""

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from countdag.arrays import BoolArray, FloatArray, IntArray
from countdag.counts import CountTable
from countdag.errors import LearnerFailure, ParameterError
from countdag.glm.lasso.design import FoldCount
from countdag.glm.lasso.regression import Loss
from countdag.graphs import orient_by_order, skeleton
from countdag.learners.core.base import LearnedGraph
from countdag.learners.core.count_learner import CountLearner
from countdag.learners.core.knowledge import constraints_for
from countdag.learners.nodewise.lassos import LassoTuning, NodewiseLasso


class ODS(LassoTuning, CountLearner):
    """Places next the node whose variance least exceeds its mean, given its placed neighbours.

    The neighbours are those in the moral graph: ``moral_graph`` if it is given as a (p, p) matrix,
    or else the union of each node's lasso on all the others. Parents are then chosen by lasso
    among the placed neighbours. The other parameters are those of `MRS`.

    `fit` raises `LearnerFailure` if no two rows agree on some node's placed neighbours, since no
    conditional variance can then be estimated.
    """

    def __init__(
        self,
        cv: FoldCount = 5,
        n_se: float = 2.0,
        moral_graph: ArrayLike | None = None,
        random_state: int = 0,
        *,
        loss: Loss = "mse",
        n_lambdas: int = 30,
    ) -> None:
        self.cv = cv
        self.n_se = n_se
        self.moral_graph = moral_graph
        self.random_state = random_state
        self.loss = loss
        self.n_lambdas = n_lambdas

    def _check_parameters(self) -> None:
        self._check_tuning()

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        allowed, lasso = constraints_for(table, None).allowed, NodewiseLasso(table, self)
        moral = lasso.select(allowed, progress) if self.moral_graph is None else self.moral_graph
        if np.shape(moral) != allowed.shape:
            raise ParameterError(
                f"moral_graph must have shape {allowed.shape}; got {np.shape(moral)}"
            )
        neighbours = skeleton(moral) & allowed
        order = _overdispersion_order(table, neighbours)
        return LearnedGraph(lasso.select(orient_by_order(neighbours, order), progress), order)


def overdispersion(counts: FloatArray, group_of_row: IntArray) -> float:
    """Variance less mean, averaged by size over the groups of two rows or more; NaN if none."""
    sizes = np.bincount(group_of_row)
    means = np.bincount(group_of_row, counts) / sizes
    squares = np.bincount(group_of_row, (counts - means[group_of_row]) ** 2)
    usable = sizes >= 2
    if not usable.any():
        return np.nan
    excess = squares[usable] / (sizes[usable] - 1) - means[usable]
    return float(np.average(excess, weights=sizes[usable]))


def _overdispersion_order(table: CountTable, neighbours: BoolArray) -> IntArray:
    columns = table.values.T
    groups = np.zeros(columns.shape, dtype=np.int64)
    scores = np.array([overdispersion(*pair) for pair in zip(columns, groups, strict=True)])
    placed, order = np.zeros(len(columns), dtype=bool), []
    for _ in columns:
        node = int(np.where(placed, np.inf, scores).argmin())
        placed[node] = True
        order.append(node)
        levels = np.unique(columns[node], return_inverse=True)[1]
        for other in np.flatnonzero(neighbours[node] & ~placed):
            groups[other] = np.unique(groups[other] * len(levels) + levels, return_inverse=True)[1]
            scores[other] = overdispersion(columns[other], groups[other])
            if np.isnan(scores[other]):
                raise LearnerFailure(
                    f"ODS has no score for {table.names[other]!r}: no two rows agree on its "
                    f"{(neighbours[other] & placed).sum()} placed neighbours."
                )
    return np.array(order)
