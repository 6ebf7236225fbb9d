"""A table, with all that was found to tie its rows together."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from countdag.counts import CountTable, quote_names
from countdag.counts.series import Series, Ties, Timeline
from countdag.learners.core.bootstrap import rows_within_strata
from countdag.learners.ties.groups import explaining, group_numbers, with_groups
from countdag.learners.ties.levels import Levels
from countdag.learners.ties.past import standardised
from countdag.learners.ties.sequence import find_series
from countdag.learners.ties.waves import with_waves
from countdag.support.arrays import IntArray

RESAMPLED_GROUPS = 20  # from which a bootstrap draws whole groups; fewer make too few resamples
SERIES_INFLATION = 1.35  # of gains by chance: slow columns that were detrended still drift together


@dataclass(frozen=True, eq=False)
class TiedRows:
    """``table`` has the groups, the trend and the seasons among its covariates."""

    table: CountTable
    n_groups: dict[str, int]
    series: Series | None = None
    timeline: Timeline | None = None

    @classmethod
    @threadpool_limits.wrap(1)  # BLAS rounds differently on other thread counts
    def of(cls, table: CountTable, time: str | None) -> Self:
        labels = pd.DataFrame() if table.labels is None else table.labels
        if table.varying.sum() < 2:
            return cls(table, {})
        n_groups, levels = explaining(labels, Levels.of(table))
        series = find_series(table, labels, levels, time)
        given = table
        for name in n_groups:
            table = with_groups(table, name, labels[name], given)
        if series is None:
            return cls(table, n_groups)
        timeline = series.timeline(labels, table.n_rows)
        series = with_waves(series, timeline, levels)
        terms = series.clock_terms(timeline.times)
        table = table.with_covariates(*standardised(list(terms), list(terms.values())))
        return cls(table, n_groups, series, timeline)

    @property
    def ties(self) -> Ties:
        return Ties(tuple(self.n_groups), self.series)

    @property
    def rows(self) -> IntArray:
        """Those that are fitted. The first of a series serves only as the past of the next."""
        return np.arange(self.table.n_rows) if self.timeline is None else self.timeline.later_rows

    @property
    def inflation(self) -> float:
        """Of an edge's gain by chance, as the terms for the ties take up some of the noise."""
        n_spent = sum(n_groups - 1 for n_groups in self.n_groups.values())
        n_spent += self.series.n_terms if self.series else 0
        inflation = self.table.n_rows / (self.table.n_rows - n_spent)
        return inflation * SERIES_INFLATION if self.series else inflation

    def resampled_rows(self, rng: np.random.Generator) -> IntArray:
        """Whole groups if they are many; or else blocks of a series, or single rows."""
        rows = self.rows
        finest = max(self.n_groups, key=self.n_groups.__getitem__, default="")
        if self.n_groups.get(finest, 0) >= RESAMPLED_GROUPS and (
            self.series is None or finest in self.series.labels
        ):
            assert self.table.labels is not None
            groups = group_numbers(self.table.labels[finest])[rows]
            members = list(pd.Series(rows).groupby(groups).indices.values())
            drawn = rng.integers(len(members), size=len(members))
            return rows[np.concatenate([members[group] for group in drawn])]
        if self.series is None:
            return rows_within_strata(self.table, rng)
        length = math.ceil(math.sqrt(len(rows)))
        starts = rng.integers(len(rows), size=math.ceil(len(rows) / length))
        return rows[np.add.outer(starts, np.arange(length)).ravel()[: len(rows)] % len(rows)]

    def in_words(self) -> str:
        found = [f"{n_groups:,} groups by {name!r}" for name, n_groups in self.n_groups.items()]
        if self.series is not None:
            found.append(self._series_in_words(self.series))
        return f"The rows were taken as {', and as '.join(found) or 'independent'}."

    def _series_in_words(self, series: Series) -> str:
        n_series = self.table.n_rows - len(self.rows)
        words = "a series" if n_series == 1 else f"{n_series:,} series"
        words += f" by {quote_names(series.labels)}" if series.labels else ""
        words += " in their own order" if series.time is None else f" in {series.time!r}"
        periods = ", ".join(f"{period:.3g}" for period in sorted(series.periods, reverse=True))
        terms = ["a trend"] if series.trend_degree else []
        terms += [f"a season (waves of {periods} steps)"] if periods else []
        return words + (f", allowing for {' and '.join(terms)}" if terms else "")
