"""Numbers that are codes and not counts: running or unique numbers, years, dates and designs.

Each sign reads a column's `Tally`, so that the order of the rows cannot matter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from countdag.support.arrays import FloatArray, IntArray

LABELS, YEARS, TIMES = "labels", "years", "dates or times"
GROUPS = "labels of groups"
SHORTEST_PATTERN = 8  # values; fewer may form any pattern by chance
SURPRISING = 12  # pairs of values that would be equal, if they were counts
_FAR_LARGER = 100  # than the table's typical count
_FLAT, _FLAT_FROM_ONE = 7.5, 4.5  # the `flatness` that about 1 in 500 columns of counts reaches
_SKEWED = -2  # a `flatness` that evenly drawn codes do not fall to


@dataclass(frozen=True, eq=False)
class Tally:
    """The distinct finite values of a column, in rising order, and how often each occurs."""

    levels: FloatArray
    times: IntArray

    @classmethod
    def of(cls, values: FloatArray) -> Self:
        return cls(*np.unique(values[np.isfinite(values)], return_counts=True))

    @cached_property
    def n(self) -> int:
        return int(self.times.sum())

    @property
    def low(self) -> float:
        return float(self.levels[0])

    @property
    def high(self) -> float:
        return float(self.levels[-1])

    @cached_property
    def mean(self) -> float:
        return float(self.levels @ self.times / self.n)

    @cached_property
    def variance(self) -> float:
        return float((self.levels - self.mean) ** 2 @ self.times / self.n)

    @property
    def median(self) -> float:
        return float(self.levels[np.searchsorted(np.cumsum(self.times), self.n / 2)])

    @cached_property
    def fractional_share(self) -> float:
        return float(self.times[self.levels != np.rint(self.levels)].sum() / self.n)

    @property
    def all_differ(self) -> bool:
        return len(self.levels) == self.n

    @property
    def repeats(self) -> bool:
        """Whether a value has two rows or more, on average."""
        return 2 * len(self.levels) <= self.n

    @property
    def is_consecutive(self) -> bool:
        return bool((np.diff(self.levels) == 1).all())

    @property
    def is_in_equal_steps(self) -> bool:
        """Whether the values all differ, by one step, as numbers do that are handed out in turn."""
        return self.all_differ and len(set(np.diff(self.levels))) == 1

    @property
    def is_long(self) -> bool:
        """Whether there are values enough to show a pattern."""
        return self.n >= SHORTEST_PATTERN

    def log_chances(self, values: FloatArray) -> FloatArray:
        """Under the negative binomial of the column's mean and variance."""
        size = self.mean**2 / max(self.variance - self.mean, 1e-4 * self.mean)
        logs = gammaln(values + size) - gammaln(size) - gammaln(values + 1)
        return logs - size * np.log1p(self.mean / size) - values * np.log1p(size / self.mean)

    @cached_property
    def flatness(self) -> float:
        """The log-likelihood ratio of an even spread over their range to a negative binomial."""
        if self.low < 0 or self.high == 0:
            return 0.0
        as_counts = self.log_chances(self.levels) @ self.times
        return float(-self.n * np.log1p(self.high - self.low) - as_counts)


def pattern_of(tally: Tally) -> str | None:
    """What the values look like by themselves."""
    if not tally.is_long or tally.fractional_share:
        return None
    low, high, gaps = tally.low, tally.high, np.diff(tally.levels)
    # Counts near 2000 would spread by 45 at the least, and not in equal steps.
    if low >= 1800 and high <= 2040 and (tally.variance < 25**2 or (gaps == gaps[0]).all()):
        return YEARS
    if _is_calendar(tally.levels) or any(8e8 * k < low <= high < 2.2e9 * k for k in (1, 1e3)):
        return TIMES
    if low == high or high <= 1:  # a column of 0 and 1 may be balanced, and still be a variable
        return None
    numbers_groups = (
        low == 1 and tally.is_consecutive and fills_range(tally) and tally.flatness > SURPRISING
    )
    return LABELS if tally.is_in_equal_steps or numbers_groups or _is_balanced(tally) else None


def are_crowded(tally: Tally) -> bool:
    """Whether the values all differ, where counts in so narrow a range would often be equal."""
    is_narrow = tally.n**2 / 2 > SURPRISING * (tally.high - tally.low)
    return tally.is_long and is_narrow and tally.all_differ and not tally.fractional_share


def stand_out(tally: Tally, typical: float) -> bool:
    """Whether they are large, and unlike the ``typical`` counts beside them."""
    if tally.n < 2 * SHORTEST_PATTERN or tally.fractional_share or tally.high > 2**53:
        return False
    gaps = np.diff(tally.levels).astype(np.int64)
    step = max(1, np.gcd.reduce(gaps))  # counts may be rounded to tens
    if tally.low >= 100 and _repeats_apart(Tally(tally.levels / step, tally.times)):
        return True
    is_far = tally.median > _FAR_LARGER * typical and tally.low > max(10_000, 5 * typical)
    is_long = tally.n >= 3 * SHORTEST_PATTERN
    return is_far and is_long and are_scattered(tally) and tally.flatness > _SKEWED


def may_be_codes(tally: Tally) -> bool:
    """Too little by itself, but enough under the name of a label."""
    if not tally.is_long:
        return False
    levels, times = tally.levels, tally.times
    starts = tally.low == 1 or (tally.low == 0 and len(levels) > 5 and times.min() > 1)
    is_even = starts and tally.is_consecutive and np.ptp(times) <= max(1, 0.3 * times.mean())
    return bool(is_even or _repeats_apart(tally) or fills_range(tally))


def fills_range(tally: Tally) -> bool:
    """Whether they take most values of a range, and about evenly, where counts would thin out."""
    if not tally.is_long or tally.low < 1 or len(tally.levels) < 0.7 * (tally.high - tally.low):
        return False
    thins = tally.times[-1] < tally.times.mean() / 4 and tally.variance > tally.mean / 4
    return not thins and tally.flatness > (_FLAT_FROM_ONE if tally.low == 1 else _FLAT)


def end_abruptly(tally: Tally) -> bool:
    """Whether they fill a range and never leave it, where counts would often fall outside."""
    if not (tally.repeats and tally.is_consecutive and tally.low >= 0 and tally.high > 1):
        return False
    return bool(tally.n * np.logaddexp.reduce(tally.log_chances(tally.levels)) < -_FLAT)


def are_heaped(tally: Tally) -> bool:
    """Whether the rows share a few values far more often than counts of that spread would."""
    if not tally.repeats or tally.low < 1:
        return False
    n_pairs = tally.times @ (tally.times - 1) / 2
    expected = tally.times @ np.exp(tally.log_chances(tally.levels)) * tally.n / 2
    return bool(n_pairs > SURPRISING + 4 * expected)


def is_flat(tally: Tally) -> bool:
    """Whether they spread more evenly than counts are likely to."""
    return tally.is_long and tally.flatness > _FLAT_FROM_ONE


def are_whole(values: FloatArray) -> bool:
    return bool((values == np.rint(values)).all())


def are_scattered(tally: Tally, n_digits: int = 5) -> bool:
    """Whether they spread far wider than counting would, evenly or as long numbers of one width."""
    if not tally.is_long or tally.variance < 10 * tally.mean:
        return False
    is_one_width = n_digits <= len(f"{tally.low:.0f}") == len(f"{tally.high:.0f}")
    return is_one_width or tally.flatness > _FLAT


def thins_out(tally: Tally) -> bool:
    """Whether they start at zero and grow rarer, as small counts do."""
    return tally.low == 0 and (tally.high == 0 or bool(2 * tally.times[-1] <= tally.times.max()))


def are_spans(start: FloatArray, end: FloatArray) -> bool:
    """Whether the end is never before the start, and moves with it as a count would not."""
    if len(start) < SHORTEST_PATTERN or not (end > start - 1).all():
        return False
    is_wide = np.median(start) > 1000 and start.std() > 5 * (end - start).std()
    return bool(is_wide and start.var() > 100 * start.mean())


def _is_calendar(values: FloatArray) -> bool:
    """Whether all are written like 20240131, or like 202452 for a month or a week."""
    most = 53
    if values.min() > 1e7:
        if not ((values % 100 >= 1) & (values % 100 <= 31)).all():
            return False
        values, most = values // 100, 12
    parts = values % 100
    return bool(((values > 190000) & (values < 210000) & (parts >= 1) & (parts <= most)).all())


def _is_balanced(tally: Tally) -> bool:
    """Whether each value has as many rows, give or take one, as in a planned survey.

    Small counts may do so by chance, so the chance that counts would is worked out.
    """
    times, n_levels = tally.times, len(tally.levels)
    if times.min() < 2 or np.ptp(times) > 1 or tally.low < 0:
        return False
    n_larger = (times > times.min()).sum()
    orders = gammaln(tally.n + 1) - gammaln(times + 1).sum()
    shares = gammaln(n_levels + 1) - gammaln(n_larger + 1) - gammaln(n_levels - n_larger + 1)
    step = max(1, np.gcd.reduce(np.diff(tally.levels).astype(np.int64)))
    in_steps = Tally(np.ceil(tally.levels / step), times)  # counts may be rounded to tens
    return bool(orders + shares + in_steps.log_chances(in_steps.levels) @ times < -_FLAT)


def _repeats_apart(tally: Tally) -> bool:
    """Whether a few values recur and their neighbours never do, which no count allows."""
    levels, times = tally.levels, tally.times
    gaps = np.diff(levels, prepend=-np.inf, append=np.inf)
    is_apart = (gaps[:-1] > 1) & (gaps[1:] > 1) & (times > 1) & (levels > 0)
    n_pairs = (times * (times - 1) / 2)[is_apart].sum()
    return bool(tally.repeats and n_pairs >= SURPRISING and times[is_apart].sum() > 0.6 * tally.n)
