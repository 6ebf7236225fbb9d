"""A design in words: what was stated or found, and no term that was added as a precaution."""

import math

import numpy as np
import pandas as pd

from countdag.counts import CountTable, quote_names
from countdag.counts.labels import all_labels
from countdag.counts.series import Series, series_of
from countdag.counts.table import Times
from countdag.counts.times import time_in_words
from countdag.counts.wording import counted

_DAYS_IN = {
    **{"year": 365.25, "month": 365.25 / 12, "week": 7.0, "day": 1.0},
    **{"hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400},
}
_SEASONS = {"yearly": "year", "weekly": "week", "daily": "day"}
_ROUNDING = 0.03  # of a span that is given a name: months differ by as much


def design_in_words(table: CountTable, fitted: Series | None = None) -> str:
    """A sentence or two on the table's ``design``. A ``fitted`` series may also show a season."""
    design, labels = table.design, all_labels(table)
    if not design.is_in_time:
        groups = [
            f"{labels[name].nunique(dropna=False):,} groups by {name!r}" for name in design.groups
        ]
        words = f"The rows were taken as {' and '.join(groups) or 'independent'}."
        if not design.correlated_rows:
            return words
        alike = "Neighbouring rows are alike, which was allowed for."
        return f"{words} {alike}" if groups else alike
    series, timeline = series_of(table)
    words = "a series" if timeline.n_series == 1 else f"{timeline.n_series:,} series"
    words += f" by {quote_names(series.labels)}" if series.labels else ""
    if design.time is None or table.times is None:
        return f"The rows were taken as {words} in their own order."
    missing = counted(timeline.n_missing, "step") if timeline.n_missing else "none"
    return (
        f"The rows were taken as {words} in {design.time!r}, "
        f"{_span_in_words(labels, design.time, table.times, series.step)}, with {missing} missing."
        + (_seasons_in_words(fitted) if fitted and table.times.is_calendar else "")
    )


def _span_in_words(labels: pd.DataFrame, time: str, times: Times, step: float) -> str:
    first, last = (
        time_in_words(times, labels, time, int(end(times.values))) for end in (np.argmin, np.argmax)
    )
    return f"from {first} to {last} in steps of " + (
        _days_in_words(step) if times.is_calendar else f"{step:.6g}"
    )


def _days_in_words(days: float) -> str:
    """In the largest unit that it is a whole number of.

    >>> _days_in_words(91.3), _days_in_words(14), _days_in_words(28), _days_in_words(0.25)
    ('3 months', '2 weeks', '4 weeks', '6 hours')
    """
    for unit, length in _DAYS_IN.items():
        number = round(days / length)
        if abs(days / length - number) < _ROUNDING * min(number, 2):
            return counted(number, unit)
    return f"{days:.3g} days"


def _seasons_in_words(series: Series) -> str:
    """Only a harmonic of the calendar's length is called a season."""
    lengths = [period * series.step for period in series.periods]
    found = [
        season
        for season, unit in _SEASONS.items()
        if any(math.isclose(days, _DAYS_IN[unit], rel_tol=_ROUNDING) for days in lengths)
    ]
    return f" They show a {' and a '.join(found)} season." if found else ""
