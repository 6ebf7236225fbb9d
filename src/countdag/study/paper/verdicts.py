"""95% intervals, and the verdict that an interval gives on a claim."""

import math
from typing import Literal, NamedTuple

import pandas as pd
import scipy  # which loads scipy.stats only when it is used

MIN_RUNS = 5
MAX_LOST = 0.1  # the share of runs without a graph beyond which the rest no longer stand for all

Verdict = Literal[
    "holds",
    "does not hold",
    "inconclusive",
    "too few runs",
    "method failed",
    "timed out",
    "not run",
]


class Finding(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    runs: int = 0
    exact: bool = False  # a fact about one table, with no sampling to allow for
    obstacle: Verdict | None = None
    replicates: int = 0  # that were run; ``runs`` of them had a value


class Expected(NamedTuple):
    """The open range in which a claim puts its statistic."""

    above: float = -math.inf
    below: float = math.inf

    def __str__(self) -> str:
        bounds = (f"{word} {x:g}" for word, x in self._asdict().items() if math.isfinite(x))
        return " and ".join(bounds)

    def verdict(self, finding: Finding) -> Verdict:
        """Holds if the whole interval is in the range, and does not if all of it is outside.

        >>> [Expected(above=0).verdict(Finding(0.1, low, 0.3, 50)) for low in (0.05, -0.1)]
        ['holds', 'inconclusive']
        """
        if finding.obstacle:
            return finding.obstacle
        if finding.exact or finding.runs >= MIN_RUNS:
            if self.above < finding.low and finding.high < self.below:
                return "holds"
            if finding.high <= self.above or self.below <= finding.low:
                return "does not hold"
        is_enough = finding.exact or max(finding.runs, finding.replicates) >= MIN_RUNS
        return "inconclusive" if is_enough else "too few runs"


def obstacle_in(outcomes: pd.Series, *, counts_failures: bool = False) -> Verdict | None:
    """Why too many of some runs gave no graph, if they did. A failure may be what is measured."""
    lost = outcomes[~outcomes.isin(["ok", "failed"] if counts_failures else ["ok"])]
    if len(lost) <= MAX_LOST * len(outcomes):
        return None
    return "timed out" if lost.isin(["timeout", "skipped"]).mean() >= 0.5 else "method failed"


def fact(value: float) -> Finding:
    return Finding(value, value, value, runs=1, exact=True)


def mean_of(values: pd.Series) -> Finding:
    """Student's interval for independent values. Missing ones are left out."""
    values = values.dropna().astype(float)
    return _around(values.mean(), values.std() / math.sqrt(len(values) or 1), len(values))


def difference_of(first: pd.Series, second: pd.Series) -> Finding:
    """For two independent samples. The smaller one sets the degrees of freedom, to be safe."""
    first, second = first.dropna().astype(float), second.dropna().astype(float)
    error = math.sqrt(sum(x.std() ** 2 / (len(x) or 1) for x in (first, second)))
    return _around(first.mean() - second.mean(), error, min(len(first), len(second)))


def share_of(happened: pd.Series) -> Finding:
    """Wilson's interval, which stays wide when every run ends the same way."""
    flags = happened.dropna()
    if flags.empty:
        return Finding()
    interval = scipy.stats.binomtest(round(flags.sum()), len(flags)).proportion_ci(method="wilson")
    return Finding(float(flags.mean()), interval.low, interval.high, len(flags))


def _around(value: float, standard_error: float, runs: int) -> Finding:
    margin = scipy.stats.t.ppf(0.975, runs - 1) * standard_error if runs > 1 else math.nan
    return Finding(value, value - margin, value + margin, runs)
