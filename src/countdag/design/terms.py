"""A table with the terms that its design adds, and the resampling that suits the design."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from countdag.counts import CountTable, RowDesign
from countdag.counts.covariates import Covariate
from countdag.counts.labels import all_labels, group_numbers, pooled
from countdag.counts.series import TIME_EFFECTS, Ties, series_of
from countdag.counts.timeline import Timeline
from countdag.design.group_tests import explains
from countdag.design.groups import with_groups
from countdag.design.harmonics import with_trend_and_harmonics
from countdag.design.lags import standardised
from countdag.design.levels import Levels
from countdag.support.arrays import IntArray

RESAMPLED_GROUPS = 20  # from which a bootstrap draws whole groups; fewer make too few resamples
SERIES_INFLATION = 1.35  # of gains by chance: slow columns that were detrended still drift together


@dataclass(frozen=True, eq=False)
class DesignedRows:
    """``table`` has the fixed effects, the trend and the harmonics among its covariates.

    Unless the rows' order is part of the design, it is in an order that owes nothing to the file's.
    """

    table: CountTable
    positions: IntArray  # of each row in the table as it was given
    ties: Ties
    n_terms: int  # that the groups, the trend and the harmonics take
    timeline: Timeline | None = None

    @classmethod
    @threadpool_limits.wrap(1)  # BLAS rounds differently on other thread counts
    def of(cls, table: CountTable) -> Self:
        """By the table's own ``design``."""
        design, given = table.design, {each.name for each in _coding(table)}
        table = replace(with_label_covariates(table), labels=all_labels(table))
        positions = _fitting_order(table)
        table = plain = table.reordered(positions)
        labels = all_labels(table)
        groups = [name for name in design.groups if name not in design.covariate_kinds]
        groups.sort(key=lambda name: (labels[name].nunique(), name))
        for name in groups:
            table = with_groups(table, name, labels[name], plain)
        n_terms = sum(len(each.categories) - 1 for each in _coding(table)[len(_coding(plain)) :])
        of_labels = (*(name for name in design.covariate_kinds if name not in given), *groups)
        rows = cls(table, positions, Ties(of_labels), n_terms)
        return rows._in_series(plain, labels) if design.is_ordered else rows

    def _in_series(self, plain: CountTable, labels: pd.DataFrame) -> Self:
        """With the terms of time. ``plain`` is the table without its groups' terms."""
        table, groups, n_terms = self.table, self.ties.groups, self.n_terms
        series, timeline = series_of(table)
        levels = Levels.of(plain).within_each(labels, self.design.groups)
        if levels.columns:
            series = with_trend_and_harmonics(series, timeline, levels)
        terms = series.clock_terms(timeline.times)
        # What several series share at one time, beyond the trend and the seasons, is a confounder.
        at_once = pd.factorize(pooled(timeline.time_labels))[0]
        if self.design.is_in_time and explains(at_once, levels.given(list(terms.values()))):
            table = with_groups(table, TIME_EFFECTS, timeline.time_labels, plain)
            groups, n_terms = (*groups, TIME_EFFECTS), n_terms + int(at_once.max())
        table = table.with_covariates(*standardised(list(terms), list(terms.values())))
        ties, n_terms = Ties(groups, series), n_terms + len(terms)
        return replace(self, table=table, ties=ties, n_terms=n_terms, timeline=timeline)

    @property
    def design(self) -> RowDesign:
        return self.table.design

    @property
    def fitted(self) -> IntArray:
        """The rows that are fitted. The first of a series serves only as the past of the next."""
        return np.arange(self.table.n_rows) if self.timeline is None else self.timeline.later_rows

    @property
    def inflation(self) -> float:
        """Of an edge's gain by chance, as the design's terms take up some of the noise."""
        inflation = self.table.n_rows / max(self.table.n_rows - self.n_terms, 1)
        return inflation if self.timeline is None else inflation * SERIES_INFLATION

    def resample(self, rng: np.random.Generator) -> IntArray | None:
        """Whole groups if they are many, or else blocks of a series; None for single rows."""
        rows, labels = self.fitted, all_labels(self.table)
        by_label = (group_numbers(labels, [name])[rows] for name in self.design.groups)
        finest = max(by_label, key=np.max, default=np.zeros(len(rows), dtype=np.int64))
        members = list(pd.Series(rows).groupby(finest).indices.values())
        if len(members) >= RESAMPLED_GROUPS:
            drawn = rng.integers(len(members), size=len(members))
            return rows[np.concatenate([members[group] for group in drawn])]
        if self.timeline is None:
            return None
        length = math.ceil(math.sqrt(len(rows)))
        starts = rng.integers(len(rows), size=math.ceil(len(rows) / length))
        return rows[np.add.outer(starts, np.arange(length)).ravel()[: len(rows)] % len(rows)]


def with_label_covariates(table: CountTable) -> CountTable:
    """The table with terms for those of its design's covariates that are among its labels."""
    given, labels = {each.name for each in _coding(table)}, all_labels(table)
    names = [name for name in table.design.covariate_kinds if name not in given]
    coding = [Covariate.of_categories(name, labels[name]) for name in names]
    return table.with_covariates(coding, [each.encode(labels[each.name]) for each in coding])


def _coding(table: CountTable) -> tuple[Covariate, ...]:
    return table.covariates.coding if table.covariates else ()


def _fitting_order(table: CountTable) -> IntArray:
    design, labels = table.design, all_labels(table)
    if design.is_ordered and design.time is None:
        return np.arange(table.n_rows)
    if design.time is None:
        return table.canonical_rows(group_numbers(labels, sorted(design.groups)))
    return table.canonical_rows(series_of(table)[1].moments)
