"""What a table holds beside its counts: labels and dates."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from countdag.counts.containers import as_frame
from countdag.errors import CountDataError
from countdag.support.arrays import FloatArray

_HAS_A_YEAR = re.compile(r"(?<!\d)(1[7-9]|2[01])\d\d(\d{4})?(?!\d)|\d\d?[-/. ]\w+[-/. ]\d\d")
_DAY_AND_MONTH = r"^(\d\d?)[-/.](\d\d?)[-/.]"
_CELLS_SEEN = 200


def split_labels(X: Any, time: str | None = None) -> tuple[Any, pd.DataFrame]:
    """``X`` without its columns of text, categories or dates; and those, with such an index.

    The column that ``time`` names is no count either, whatever it holds.
    """
    frame = as_frame(X)
    labels: dict[str, Any] = {}
    if isinstance(frame, pd.DataFrame):
        for level, name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level).to_series()
            if str(name) == time or _is_label(values):
                labels["index" if name is None else str(name)] = values.array
        is_label = [str(name) == time or _is_label(column) for name, column in frame.items()]
        if any(is_label):
            labels |= {str(name): column.array for name, column in frame.loc[:, is_label].items()}
            X = frame.loc[:, np.logical_not(is_label)]
    if time is not None and time not in labels:
        raise CountDataError(f"X has no column {time!r} to give the rows' time.")
    return X, pd.DataFrame(labels)


def _is_label(column: pd.Series) -> bool:
    """A column of counts with a slip of typing is none, so that the slip is reported."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype) or column.dtype.kind in "mM":
        return True
    if column.dtype.kind != "O":
        return False
    cells = column.dropna().head(_CELLS_SEEN)
    return bool(cells.astype(object).map(lambda cell: not _is_number(cell)).mean() > 0.5)


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def as_days(column: pd.Series) -> FloatArray | None:
    """The days since 1970, if every cell is a date."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.isna().any():
        return None
    if column.dtype.kind == "M":
        return _days(column)
    if not _HAS_A_YEAR.search(str(column.iloc[0])):
        return None
    places, distinct = pd.factorize(column)
    texts = pd.Series(list(map(str, distinct)))
    readings = [_parsed(texts, is_day_first) for is_day_first in _day_orders(texts)]
    readings = [days for days in readings if np.isfinite(days).all()]
    # 01/02, 01/03 and 01/04 may be days or months. The wrong reading leaves long gaps.
    return min(readings, key=_longest_gap)[places] if readings else None


def as_times(name: str, column: pd.Series) -> FloatArray:
    """Of a column that is said to hold the rows' time: dates, or else numbers."""
    if (days := as_days(column)) is not None:
        return days
    numbers = as_numbers(column)
    if column.dtype.kind != "M" and np.isfinite(numbers).all():
        return numbers
    is_read = np.isfinite(numbers) & column.notna()
    if not is_read.any():
        is_read = np.isfinite(_parsed(column.astype(object).map(str), is_day_first=False))
    row = int(np.argmin(is_read))
    raise CountDataError(
        f"The time {name!r} must be all dates or all numbers; observation {row + 1} has "
        f"{str(column.iloc[row])!r}."
    )


def as_numbers(column: pd.Series) -> FloatArray:
    """A cell that is no number becomes NaN, and a span of time its seconds."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    return pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=np.float64)


def _day_orders(texts: pd.Series) -> list[bool]:
    """Whether the day may come before the month, and whether after it."""
    first, second = texts.str.extract(_DAY_AND_MONTH).astype(float).max()
    if np.isnan(first):
        return [False]
    return [is_day_first for is_day_first, month in ((False, first), (True, second)) if month <= 12]


def _parsed(texts: pd.Series, is_day_first: bool) -> FloatArray:
    with warnings.catch_warnings(action="ignore"):
        return _days(
            pd.to_datetime(texts, errors="coerce", dayfirst=is_day_first, utc=True, format="mixed")
        )


def _days(dates: pd.Series) -> FloatArray:
    since = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, unit="s", tz="UTC").as_unit("s")
    return np.asarray(since.dt.total_seconds() / 86400, dtype=np.float64)


def _longest_gap(days: FloatArray) -> float:
    gaps = np.diff(np.unique(days))
    return float(gaps.max() / np.median(gaps)) if gaps.size else 0.0
