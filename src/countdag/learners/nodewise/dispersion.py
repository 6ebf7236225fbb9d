"""The overdispersion score, and the order in which ODS places nodes by it."""

import numpy as np

from countdag.counts import CountTable
from countdag.errors import LearnerFailure
from countdag.support.arrays import BoolArray, FloatArray, IntArray


def overdispersion(counts: FloatArray, group_of_row: IntArray, min_nonzero: int = 0) -> float:
    """Variance less mean, averaged by size over the groups of two rows or more; NaN if none.

    A group with under ``min_nonzero`` non-zero counts is left out, and if all are, the score is 0.
    """
    sizes = np.bincount(group_of_row)
    if sizes.max() < 2:
        return np.nan
    usable = (sizes >= 2) & (np.bincount(group_of_row, counts > 0) >= min_nonzero)
    if not usable.any():
        return 0.0
    means = np.bincount(group_of_row, counts) / sizes
    squares = np.bincount(group_of_row, (counts - means[group_of_row]) ** 2)
    excess = squares[usable] / (sizes[usable] - 1) - means[usable]
    return float(np.average(excess, weights=sizes[usable]))


class DispersionRanking:
    """Groups each node's rows by its placed neighbours.

    Where no two rows agree, the neighbours of least ``strengths`` are left out until some do.
    Without ``strengths``, `order` raises `LearnerFailure` there.
    """

    def __init__(
        self,
        table: CountTable,
        neighbours: BoolArray,
        min_nonzero: int,
        strengths: FloatArray | None,
    ) -> None:
        self.names, self.columns, self.neighbours = table.names, table.values.T, neighbours
        self.min_nonzero, self.strengths = min_nonzero, strengths
        self.levels = np.array([_numbered(column) for column in self.columns])
        self.groups = np.zeros_like(self.levels)
        self.placed = np.zeros(len(neighbours), dtype=bool)
        self.is_cut = np.zeros(len(neighbours), dtype=bool)

    def order(self) -> IntArray:
        """Place every node, the lowest score first."""
        scores, order = np.array([self._score(node) for node in range(len(self.placed))]), []
        for _ in self.columns:
            node = int(np.where(self.placed, np.inf, scores).argmin())
            self.placed[node] = True
            order.append(node)
            for other in np.flatnonzero(self.neighbours[node] & ~self.placed).tolist():
                self._regroup(other, node)
                scores[other] = self._score(other)
        return np.array(order)

    def _score(self, node: int) -> float:
        return overdispersion(self.columns[node], self.groups[node], self.min_nonzero)

    def _regroup(self, node: int, newcomer: int) -> None:
        if not self.is_cut[node] and self._split(node, newcomer):
            return
        given = np.flatnonzero(self.neighbours[node] & self.placed)
        if self.strengths is None:
            raise LearnerFailure(
                f"ODS has no score for {self.names[node]!r}: no two rows agree on its "
                f"{len(given)} placed neighbours."
            )
        self.is_cut[node], self.groups[node] = True, 0
        for neighbour in given[np.argsort(-self.strengths[node, given], kind="stable")]:
            if not self._split(node, neighbour):
                break

    def _split(self, node: int, by: int) -> bool:
        """Split the node's groups by a column, unless that would leave every row alone."""
        n_rows = self.levels.shape[1]
        groups = _numbered(self.groups[node] * n_rows + self.levels[by])
        if some_agree := bool(groups.max() < n_rows - 1):
            self.groups[node] = groups
        return some_agree


def _numbered(values: FloatArray | IntArray) -> IntArray:
    return np.unique(values, return_inverse=True)[1]
