"""Where each row lies in its series, and which rows lie a given span before it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from countdag.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Timeline:
    """One or several series. A *moment* is one time of one series, and as a rule has one row.

    The moments are numbered series by series, each in time.
    """

    moments: IntArray  # of each row
    times: FloatArray  # of each row, in steps
    steps: IntArray  # of each moment: these rise by 1, or by more across a gap
    firsts: IntArray  # of each moment: the first moment of its series

    @classmethod
    def of(cls, series: IntArray, times: FloatArray, *, gaps_count: bool = True) -> Self:
        """From each row's series, and its time in steps."""
        order = np.lexsort([times, series])
        starts_series = np.diff(series[order], prepend=-1) != 0
        gaps = np.diff(times[order], prepend=times[order[0]])
        starts_moment = starts_series | (gaps > 0)
        moments = np.empty(len(order), dtype=np.int64)
        moments[order] = np.cumsum(starts_moment) - 1
        is_first = starts_series[starts_moment]
        spans = np.where(is_first | (not gaps_count), 1, steps_in(gaps[starts_moment], 1.0))
        firsts = np.maximum.accumulate(np.where(is_first, np.arange(len(is_first)), 0))
        return cls(moments, times, np.cumsum(spans), firsts)

    @property
    def has_past(self) -> BoolArray:
        """Which rows are not the first of their series."""
        return self.moments > self.firsts[self.moments]

    @cached_property
    def later_rows(self) -> IntArray:
        """The rows that have a past, series by series and in time."""
        order = np.argsort(self.moments, kind="stable")
        return order[self.has_past[order]]

    @property
    def time_labels(self) -> pd.Series:
        """Each row's time as text, by which the rows of all series at one time are a group."""
        return pd.Series(np.rint(self.times).astype(np.int64)).astype(str)

    @property
    def n_series(self) -> int:
        return len(np.unique(self.firsts))

    @property
    def n_missing(self) -> int:
        """How many steps have no row, between the first and the last time of each series."""
        return int((np.diff(self.steps) - 1).sum())

    def row_before(self, lag: int) -> IntArray:
        """For each row, one of its series that is just ``lag`` steps earlier, or else -1."""
        first, end = self._window(lag, lag)
        row_of_moment = np.empty(len(self.steps), dtype=np.int64)
        row_of_moment[self.moments] = np.arange(len(self.moments))
        return np.where(first < end, row_of_moment[first], -1)[self.moments]

    def mean_before(self, values: FloatArray, nearest: int, farthest: int) -> FloatArray:
        """For each row, the mean of ``values`` from ``nearest`` to ``farthest`` steps before it.

        Where the series had not begun, its first row stands in. Where those steps are missing, a
        forecast from the row before them does.
        """
        first, end = self._window(nearest, farthest)
        is_missing, end = (first >= end) & (end > self.firsts), np.maximum(end, self.firsts + 1)
        by_moment = np.bincount(self.moments, values) / self._n_rows
        means = _mean_between(by_moment, np.minimum(first, end - 1), end)
        if is_missing.any():
            means = np.where(is_missing, self._forecasts(by_moment)[end - 1], means)
        return means[self.moments]

    def _forecasts(self, by_moment: FloatArray) -> FloatArray:
        """From each moment, the value to be expected in the next, by least squares.

        To repeat the last value would add noise to a lag, and so shrink its weight.
        """
        sizes = np.bincount(self.firsts)[self.firsts]
        level = np.bincount(self.firsts, by_moment)[self.firsts] / sizes
        excess, has_next = by_moment - level, self.firsts[1:] == self.firsts[:-1]
        known, following = excess[:-1][has_next], excess[1:][has_next]
        slope = known @ following / (known @ known + 1e-12)
        return level + np.clip(slope, 0, 1) * excess

    def _window(self, nearest: int, farthest: int) -> tuple[IntArray, IntArray]:
        """For each moment, the first moment within the span, and the one after the last."""
        if (nearest, farthest) not in self._windows:
            first = np.searchsorted(self.steps, self.steps - farthest).clip(self.firsts)
            end = np.searchsorted(self.steps, self.steps - nearest, side="right")
            self._windows[nearest, farthest] = first, end
        return self._windows[nearest, farthest]

    @cached_property
    def _windows(self) -> dict[tuple[int, int], tuple[IntArray, IntArray]]:
        return {}

    @cached_property
    def _n_rows(self) -> IntArray:
        return np.bincount(self.moments)


def _mean_between(values: FloatArray, first: IntArray, end: IntArray) -> FloatArray:
    if (end - first == 1).all():
        return values[first]
    sums = np.r_[0, np.cumsum(values)]
    return (sums[end] - sums[first]) / (end - first)


def usual_step(gaps: FloatArray) -> float:
    """The step of a series, from the gaps between its times.

    It is a short gap, as the long ones span missing times. Months differ in length, so the mean
    is taken of all gaps that are about so long.
    """
    if not len(gaps):
        return 1.0
    short = np.quantile(gaps, 0.25, method="lower")
    return float(np.sort(gaps[np.rint(gaps / short) == 1]).mean())


def steps_in(gaps: FloatArray, step: float) -> IntArray:
    """How many steps each gap spans. Two times that differ are at least one step apart."""
    return np.rint(gaps / step).clip(1, 2**31).astype(np.int64)
