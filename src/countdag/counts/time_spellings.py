"""The ways in which a time may be spelt. Each reads a whole column, by one pandas format."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from countdag.support.arrays import FloatArray

NUMBER = "number"
# The most that a year has of each. Some calendars have a week 0, and some a week 53.
PARTS_OF_A_YEAR = {"quarter": 4, "month": 12, "week": 53, "day": 366}
YEAR = r"(?:1[7-9]|2[01])\d\d"

_DATES = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %d %y", "%d %m %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%Y %d %b", "%d %b %y", "%b %d %y"),
)
_MONTHS = ("%b %Y", "%Y %b", "%b %y", "%y %b")
_CLOCKS = ("", " %H", " %H %M", " %H %M %S", " %H %M %S %f", " %I %M %p", " %I %M %S %p")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_SAY_NOTHING = {
    "mon",
    "tue",
    "wed",
    "thu",
    "fri",
    "sat",
    "sun",
    "st",
    "nd",
    "rd",
    "th",
    "t",
    "z",
    "utc",
}
_NUMBER_IN_TEXT = r"((?:^-)?\d+(?:\.\d+)?)"


class Spelling(NamedTuple):
    """``read`` gives days since 1970 if it ``is_calendar``, and NaN for a cell that it rejects."""

    name: str
    read: Callable[[pd.Series], FloatArray]
    is_calendar: bool = True


def spellings_like(cell: str, unit: str | None) -> Iterator[Spelling]:
    """The spellings that may suit a column with this cell, the more usual ones first.

    ``unit`` is the part of a year that it counts, if that is known.
    """
    if re.match(r"\d{4}-\d\d-\d\d", cell):
        yield Spelling("ISO8601", partial(_dates, "ISO8601"))
    n_words = len(_words(pd.Series([cell]))[0].split())
    for layout in (*map("".join, product(_DATES, _CLOCKS)), *_MONTHS):
        if len(layout.split()) == n_words:
            yield Spelling(layout, partial(_dates_in_words, layout))
    yield Spelling("year", _years)
    for part in PARTS_OF_A_YEAR:
        if unit == part or (unit is None and part != "day"):
            yield Spelling(f"year and {part}", partial(_parts_of_years, part))
    yield Spelling(NUMBER, _numbers, is_calendar=False)
    yield Spelling("numbered", partial(_numbered, re.sub(_NUMBER_IN_TEXT, "#", cell)), False)


def as_days(dates: pd.Series) -> FloatArray:
    """The days since 1970, in UTC."""
    since = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, unit="s", tz="UTC").as_unit("s")
    return np.asarray(since.dt.total_seconds() / 86400, dtype=np.float64)


def as_iso_dates(days: FloatArray) -> list[str]:
    """The inverse of `as_days`, as text. The clock is given only if some time needs it."""
    moments = np.rint(days * 86400).astype("datetime64[s]")
    return np.datetime_as_string(moments, "s" if (days % 1).any() else "D").tolist()


def _dates(layout: str, cells: pd.Series) -> FloatArray:
    return as_days(pd.to_datetime(cells, format=layout, errors="coerce", utc=True))


def _words(cells: pd.Series) -> pd.Series:
    """Only the numbers, and the starts of the words that tell the time, with a space between.

    >>> _words(pd.Series(["Mon 7th January, 2019", "07JAN2019"])).tolist()
    ['7 jan 2019', '07 jan 2019']
    """

    def plain(cell: str) -> str:
        words = (word if word.isdecimal() else word[:3] for word in _WORD.findall(cell.lower()))
        return " ".join(word for word in words if word not in _SAY_NOTHING)

    return cells.map(plain)


def _dates_in_words(layout: str, cells: pd.Series) -> FloatArray:
    words = _words(cells)
    if layout.startswith("%Y%m%d"):  # pandas would take 201911 for the first of January
        words = words.where(words.str.match(rf"{YEAR}\d{{4}}\b"))
    dates = pd.to_datetime(words, format=layout, errors="coerce")
    dates = dates.where(dates.dt.year.between(1700, 2199))  # %Y would take 19 for the year 19
    if "%y" in layout and dates.notna().any():
        # Two digits are put in 1969 to 2068, which would tear the 1960s from the 1970s.
        years = np.unique(dates.dt.year.dropna())
        is_torn_off = dates.dt.year.isin(
            years[np.cumsum(np.diff(years, prepend=years[0]) > 50) > 0]
        )
        dates = dates.mask(is_torn_off, dates - pd.DateOffset(years=100))
    return as_days(dates)


def _years(cells: pd.Series) -> FloatArray:
    """A season such as 2019/20 goes by its first year."""
    found = cells.str.extract(rf"^({YEAR})(?:[-/\u2013](?:\d\d)?(\d\d))?$").astype(float)
    is_one_year = found[1].isna() | (found[1] == (found[0] + 1) % 100)
    return _starts(found[0].where(is_one_year), 0)


def _parts_of_years(part: str, cells: pd.Series) -> FloatArray:
    """Reads such as 2021-W43, 1980 Q1, 2010M01, 201902, 2010.10 and 3/2019."""
    mark = rf"[\W_]*(?:{part[0]}[a-z]*)?[\W_]*"
    if part != "quarter":  # 20191 may be a spreadsheet's number for a day
        mark = rf"(?!\d$){mark}"
    if cells.str.fullmatch(rf"{YEAR}\.\d\d").any():  # as a number, 2010.10 has lost its 0
        cells = cells.str.replace(rf"^({YEAR}\.\d)$", r"\g<1>0", regex=True)
    year_first = cells.str.extract(rf"(?i)^(?P<year>{YEAR}){mark}(?P<part>\d{{1,3}})$")
    year_last = cells.str.extract(rf"(?i)^{mark}(?P<part>\d{{1,3}})\b{mark}(?P<year>{YEAR})$")
    found = year_first.astype(float).fillna(year_last.astype(float))
    found = found.where(found["part"].between(0 if part == "week" else 1, PARTS_OF_A_YEAR[part]))
    before = found["part"].to_numpy() - 1
    if part in ("quarter", "month"):
        return _starts(found["year"], before * 12 / PARTS_OF_A_YEAR[part])
    # ISO, epidemiological and other weeks start on different days. A year's weeks are spread over
    # it here, which keeps their order under each convention.
    n_weeks = found.groupby("year")["part"].transform("max").clip(lower=52).to_numpy()
    length = 365 / n_weeks if part == "week" else 1
    return _starts(found["year"], 0) + length * before.clip(-0.5)


def _starts(years: pd.Series, months_before: FloatArray | int) -> FloatArray:
    months = 12 * (years.to_numpy() - 1970) + months_before
    starts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(months), np.nan, starts.astype(float))


def _numbers(cells: pd.Series) -> FloatArray:
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _numbered(template: str, cells: pd.Series) -> FloatArray:
    """Reads such as "Week 3" or "6h"; or several numbers, the coarsest first, as day and hour are.

    Numbers with a mark of dates between them are rejected, since 07/01 may be in either order.
    """
    if "#" not in template or re.search(r"#[-/.]#", template):
        return np.full(len(cells), np.nan)
    pattern = _NUMBER_IN_TEXT.join(map(re.escape, template.split("#")))
    numbers = cells.str.extract(f"(?i)^{pattern}$").astype(float)
    total, *others = (column for _, column in numbers.items())
    for finer in others:
        values = np.unique(finer.dropna())
        cycle = np.ptp(values) + np.diff(values).min() if len(values) > 1 else 1
        total = total * cycle + finer
    return total.to_numpy()
