"""The columns on a log scale, less what is known of the rows. The tests for ties look at these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from countdag.counts import CountTable
from countdag.models.context import relative_offset
from countdag.models.target_effects import mean_design
from countdag.support.arrays import FloatArray, IntArray

# The most columns that are tested, and the most rows times their square.
TIE_COLUMNS, TIE_WORK = 300, 5e8


@dataclass(frozen=True, eq=False)
class Levels:
    """Of the most variable ``columns``. ``groups`` are the finest whose means were taken out."""

    columns: list[int]
    values: FloatArray  # one row a row of the table
    groups: IntArray

    @classmethod
    def of(cls, table: CountTable) -> Self:
        offset = relative_offset(table)
        sizes = np.exp(offset)

        def level(column: int) -> FloatArray:
            return np.log1p(table.column(column) / sizes)

        room = int(np.sqrt(TIE_WORK / table.n_rows))
        spreads = {column: level(column).var() for column in np.flatnonzero(table.varying).tolist()}
        columns = sorted(spreads, key=lambda column: (-spreads[column], table.digests[column]))
        columns = columns[: min(room, TIE_COLUMNS)]
        values = np.array([level(column) for column in columns]).reshape(-1, table.n_rows).T
        # The log of a small count still varies with its exposure.
        bends = np.column_stack([offset, offset**2, offset**3])
        design = sparse.hstack([mean_design(table), sparse.csr_array(bends)], format="csr")
        return cls(columns, unit(left_by(design, values)), np.zeros(table.n_rows, dtype=int))

    def within(self, groups: IntArray) -> Self:
        """Less the means of these groups, which are numbered from 0."""
        values = self.values - group_means(self.values, groups)[groups]
        return replace(self, values=values, groups=max(groups, self.groups, key=np.max))


def group_means(values: FloatArray, groups: IntArray) -> FloatArray:
    members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    return members @ values / np.bincount(groups)[:, None]


def left_by(design: sparse.csr_array | FloatArray, values: FloatArray) -> FloatArray:
    """The residuals of least squares."""
    scatter = design.T @ design
    scatter = scatter if isinstance(scatter, np.ndarray) else scatter.toarray()
    return values - design @ np.linalg.lstsq(scatter, design.T @ values)[0]


def with_intercept(terms: Sequence[FloatArray], n_rows: int) -> FloatArray:
    return np.column_stack([np.ones(n_rows), *terms])


def unit(values: FloatArray) -> FloatArray:
    """Each column with a mean square of 1, or all 0 if nothing but rounding is left of it."""
    spreads = np.sqrt((values**2).mean(axis=0))
    return values / np.where(spreads > 1e-8, spreads, np.inf)
