"""The columns on a log scale, less what is known of the rows. The design's tests use these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.counts import CountTable
from countdag.counts.labels import pooled
from countdag.models.context import relative_offset
from countdag.models.target_effects import mean_design
from countdag.support.arrays import FloatArray, IntArray

TESTED_COLUMNS = 100  # at most, as the tests' time grows with their square


@dataclass(frozen=True, eq=False)
class Levels:
    """Of the most variable ``columns``. ``groups`` are the finest whose means were taken out."""

    columns: list[int]
    values: FloatArray  # one row a row of the table
    groups: IntArray
    n_free: int  # the rows, less the means and the terms that were taken out

    @classmethod
    def of(cls, table: CountTable) -> Self:
        offset = relative_offset(table)
        sizes = np.exp(offset)

        def level(column: int) -> FloatArray:
            return np.log1p(table.column(column) / sizes)

        varying = [column for column in table.canonical_columns if table.varying[column]]
        # Rounded, as a sum's last digits depend on the order of the rows.
        columns = sorted(varying, key=lambda column: -round(level(column).var(), 9))
        columns = columns[:TESTED_COLUMNS]
        values = np.array([level(column) for column in columns]).reshape(-1, table.n_rows).T
        # The log of a small count still varies with its exposure.
        bends = np.column_stack([offset, offset**2, offset**3])
        design = sparse.hstack([mean_design(table), sparse.csr_array(bends)], format="csr")
        one_group = np.zeros(table.n_rows, dtype=int)
        return cls(columns, unit(left_by(design, values)), one_group, table.n_rows)

    def within(self, groups: IntArray) -> Self:
        """Less the means of these groups, which are numbered from 0."""
        values = self.values - group_means(self.values, groups)[groups]
        finest = max(groups, self.groups, key=np.max)
        return replace(self, values=values, groups=finest, n_free=self.n_free - int(groups.max()))

    def within_each(self, labels: pd.DataFrame, names: Sequence[str]) -> Self:
        """Less the means of each named label's groups."""
        levels = self
        for name in sorted(names, key=lambda name: (labels[name].nunique(), name)):
            levels = levels.within(pd.factorize(pooled(labels[name]))[0])
        return levels

    def given(self, terms: Sequence[FloatArray]) -> Self:
        """Less what these terms explain."""
        values = left_by(with_intercept(terms, len(self.values)), self.values)
        return replace(self, values=values, n_free=self.n_free - len(terms))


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
