"""Read the rows' time from one column or from several, in one spelling for all rows."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from countdag.counts.table import Times
from countdag.counts.time_spellings import (
    NUMBER,
    PARTS_OF_A_YEAR,
    as_days,
    as_iso_dates,
    spellings_like,
)
from countdag.counts.timeline import steps_in, usual_step
from countdag.errors import CountDataError
from countdag.support.arrays import IntArray

_ROWS_TRIED = 200  # in every spelling, before the likely ones read the whole column
_FEW_SLIPS = 0.1  # of the cells


class UnreadableTime(CountDataError):
    """The time of the observation ``row`` cannot be read. ``fault`` says why, without a place."""

    def __init__(self, time: str, row: int, fault: str) -> None:
        super().__init__(f"Cannot read the time {time!r}: observation {row + 1} {fault}.")
        self.time, self.row, self.fault = time, row, fault

    def __reduce__(self) -> tuple[type, tuple[str, int, str]]:
        return type(self), (self.time, self.row, self.fault)


def time_columns(time: str, names: pd.DataFrame | list[str]) -> list[str]:
    """The columns of a time such as ``year+week``, unless one of ``names`` is called just that."""
    return [time] if time in names else [part.strip() for part in time.split("+")]


def read_times(labels: pd.DataFrame, time: str, spelling: str | None = None) -> Times:
    """The times in a column of ``labels``. A fitted model passes the ``spelling`` that it saw.

    Raises `UnreadableTime` for a cell that is blank or unlike the others, and for dates that can
    be read in two ways.
    """
    columns = labels[time_columns(time, labels)]
    if (is_blank := columns.isna().to_numpy() | (columns.astype(object) == "").to_numpy()).any():
        raise UnreadableTime(time, int(is_blank.any(axis=1).argmax()), "is blank")
    readings = possible_times(columns)
    whole = [each for each in readings if share_read(each) == 1]
    if known := [each for each in whole if each.spelling == spelling]:
        return known[0]
    if whole_dates := [each for each in whole if each.is_calendar]:
        return _likeliest(whole_dates, columns, time)
    # A slip must not turn dates into numbers. But some numbers pass for dates, as 2010.25 does.
    dates = [each for each in readings if each.is_calendar and share_read(each) > 1 - _FEW_SLIPS]
    if whole and not dates:
        return whole[0]
    nearest = max(dates or readings, key=share_read, default=None)
    row = 0 if nearest is None else int(np.isnan(nearest.values).argmax())
    cell = _cell(columns, row)
    if nearest is None:
        raise UnreadableTime(time, row, f"has {cell!r}, which is no number and no whole date")
    like = _cell(columns, int(np.isnan(nearest.values).argmin()))
    raise UnreadableTime(time, row, f"has {cell!r}, where most are spelt like {like!r}")


def possible_times(columns: pd.DataFrame) -> list[Times]:
    """The columns' readings in each spelling that suits most of their cells. Others are NaN."""
    column = columns.iloc[:, 0]
    if columns.shape[1] == 1 and isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if columns.shape[1] == 1 and column.dtype.kind == "M":
        return [Times(as_days(column), "ISO8601", True)]
    if columns.shape[1] == 1 and column.dtype.kind == "m":
        return [Times(column.dt.total_seconds().to_numpy(), NUMBER, False)]
    texts = (_texts(each) for _, each in columns.items())
    places, distinct = pd.factorize(reduce(lambda left, right: left + " " + right, texts))
    cells = pd.Series(distinct, dtype=object)
    # Rows are sampled, and not distinct cells, since the few that are mistyped may all differ.
    tried = cells[places[some_rows(len(places))]].reset_index(drop=True)
    usual = tried.sort_values(key=lambda each: each.str.len()).iloc[len(tried) // 2]
    found = [
        Times(each.read(cells)[places], each.name, each.is_calendar)
        for each in spellings_like(usual, _part_of_the_year(columns))
        if np.isfinite(each.read(tried)).mean() > 0.5
    ]
    is_ordered = columns.shape[1] == 1 and getattr(column.dtype, "ordered", False)
    if is_ordered and not any(share_read(each) == 1 for each in found):
        return [Times(np.where(column.isna(), np.nan, column.cat.codes), "ordered", False)]
    return found


def time_in_words(times: Times, labels: pd.DataFrame, time: str, row: int) -> str:
    """A row's time for a message. A date is rewritten, which shows how it was read."""
    if times.is_calendar and not times.spelling.startswith("year"):
        return as_iso_dates(times.values[[row]])[0]
    names = time_columns(time, labels)
    if len(names) == 1:
        return _cell(labels[names], row)
    return " ".join(f"{name} {_cell(labels[[name]], row)}" for name in names)


def some_rows(n_rows: int) -> IntArray:
    """Rows for a first look. Evenly spaced ones could all be of one hour, or of one date."""
    return np.random.default_rng(0).choice(n_rows, min(n_rows, _ROWS_TRIED), replace=False)


def share_read(times: Times) -> float:
    """The share of the cells that a spelling could read."""
    return float(np.isfinite(times.values).mean())


def _part_of_the_year(columns: pd.DataFrame) -> str | None:
    """What the column beside a year counts: by its name, or else by how far its numbers go.

    None leaves it to the cells. Numbers such as a season's rounds are none of the calendar's parts.
    """
    if columns.shape[1] != 2:
        return None
    names = " ".join(columns.columns).lower().replace("doy", "day")
    if named := [part for part in PARTS_OF_A_YEAR if re.search(rf"(?<![a-z]){part}", names)]:
        return named[0]
    highest = [pd.to_numeric(_texts(each), errors="coerce").max() for _, each in columns.items()]
    if np.isnan(highest).any():
        return None
    return {4: "quarter", 12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}.get(
        min(highest), ""
    )


def _cell(columns: pd.DataFrame, row: int) -> str:
    return " ".join(_text(column.iloc[row]) for _, column in columns.items())


def _texts(column: pd.Series) -> np.ndarray:
    places, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array([_text(cell) for cell in distinct], dtype=object)[places]


def _text(cell: object) -> str:
    if isinstance(cell, pd.Timestamp) and cell == cell.normalize():
        return cell.date().isoformat()  # so that a column of clock times can follow it
    text = str(cell).strip()
    if len(text) == len("2019-01-07/2019-01-13") and text[10] == "/":  # as pandas writes a week
        return text[:10]
    return text.removesuffix(".0")


def _likeliest(readings: list[Times], columns: pd.DataFrame, time: str) -> Times:
    """01/02/2019 may be in January or in February. The wrong reading scatters a regular series.

    Of irregular dates, a reading is taken only if the others put them in the same order, or
    spread them over twice the span, as when a day is taken for a year of two digits.
    """
    best = max(readings, key=_fullness)
    is_regular = _fullness(best) > 0.5
    if not is_regular:
        best = min(readings, key=lambda each: np.ptp(each.values))
    for other in readings:
        if is_regular:
            is_rival = _fullness(other) == _fullness(best)
        else:
            is_rival = bool(np.ptp(other.values) < 2 * np.ptp(best.values))
        if is_rival and (np.diff(other.values[np.argsort(best.values)]) < 0).any():
            row = int((other.values != best.values).argmax())
            one, another = (as_iso_dates(each.values[[row]])[0] for each in (best, other))
            cell = _cell(columns, row)
            fault = f"has {cell!r}, which may be {one} or {another}; write dates in that way"
            raise UnreadableTime(time, row, fault)
    return best


def _fullness(times: Times) -> float:
    """The share of the steps, from the first time to the last, that some row has."""
    gaps = np.diff(np.unique(times.values))
    return (len(gaps) + 1) / (steps_in(gaps, usual_step(gaps)).sum() + 1)
