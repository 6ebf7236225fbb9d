"""Signs that a column of numbers is a label, a time, a place or a measurement.

A column is skipped only if its name and its values agree. One sign alone raises a doubt.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from countdag.arrays import FloatArray

LABELS, YEARS, TIMES = "labels", "years", "dates or times"
COORDINATES, MEASUREMENTS = "coordinates", "a measurement"
RISING, SPANS = "labels or running totals", "the starts and ends of spans"
LOCI = "positions or lengths, not a sample"
SHORTEST_PATTERN = 8  # rows; in fewer, counts may form any pattern by chance


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _words(
    "station stn site plot subplot quadrat transect trap replicate rep repl block batch lane plate "
    "well run sample subject patient participant respondent household individual observer visit "
    "wave session trial group cluster stratum treatment trt condition cohort sex gender region "
    "zone location locality county state district zip zipcode postcode fips ward school tank pond "
    "cage nest colony haul tow cruise survey point route row col column obs index record user "
    "device case serial line round matchday gameweek game match inning stint team league rank "
    "class category type period quarter month week day hour doy yday julian timepoint season chr "
    "chrom chromosome no nr code label key mes mois monat dia jour semana sitio parcela estacion"
)
_GROUPINGS = _words(
    "batch site station plot block lane plate well run sample subject patient donor individual "
    "observer group cluster treatment condition cohort region location replicate rep library pool "
    "channel type team cage tank"
)
_NUMBERING = _words("no nr num nb number code idx index")
_YEAR_WORDS = _words("year yr yyyy season anno ano annee jahr jaar rok")
_TIME_WORDS = _words("date time timestamp datetime ts epoch utc unixtime fecha datum at dt ymd")
_AXES = _words("lat latitude lon lng long longitude easting northing utm utmx utmy coord coords")
_MEASURES = _words(
    "age elevation elev altitude depth length width height weight mass area distance temperature "
    "temp ph salinity humidity moisture slope aspect diameter dbh duration effort income bmi "
    "percent pct dose rainfall precipitation latitude longitude"
)
_MEASURE_UNITS = _words("m cm mm km ft g kg mg ha m2 km2 c f deg min h years yrs bp kb")
_LOCUS_WORDS = _words(
    "length len width size start end stop pos position chr chrom chromosome strand gc tss taxid "
    "entrez entrezid entrezgene version"
)
_COUNTING = _words("n per of count counts total")


class Sign(NamedTuple):
    """What a column seems to hold."""

    what: str
    is_sure: bool


def words_of(name: str) -> list[str]:
    """In lower case and without accents.

    >>> words_of("Año"), words_of("decimalLatitude"), words_of("Station No."), words_of("rep2")
    (['ano'], ['decimal', 'latitude'], ['station', 'no'], ['rep', '2'])
    """
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", plain.replace("#", " no "))
    return re.findall(r"m2|km2|[^\W\d_]+|\d+", spaced.lower())


def sign_of(name: str, values: FloatArray, *, is_first: bool, of_samples: bool) -> Sign | None:
    """``is_first``: of the columns of numbers. ``of_samples``: the variables are in the rows."""
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    words = words_of(name) or [""]
    if of_samples and _is_locus(words):
        return Sign(LOCI, False)  # the other columns settle it
    by_values = _by_values(values, is_first)
    by_name = None if _COUNTING.intersection(words[:-1]) else _by_name(words, values, by_values)
    if by_name and (by_name.is_sure or not of_samples):
        return by_name
    return Sign(by_values, False) if by_values else None


def is_label_name(name: str) -> bool:
    """Whether a covariate of this name is a grouping, whatever numbers stand for the groups."""
    words = [word for word in words_of(name) if word not in _NUMBERING] or [""]
    return words[-1] in _GROUPINGS


def span_columns(names: list[str], numbers: Callable[[int], FloatArray]) -> list[int]:
    """A start and an end that is never before it, and that moves with it as counts would not."""
    starts, ends = (
        [column for column, name in enumerate(names) if not wanted.isdisjoint(words_of(name))]
        for wanted in (_words("start begin from"), _words("end stop finish to"))
    )
    if not starts or not ends:
        return []
    start, end = numbers(starts[0]), numbers(ends[0])
    is_span = len(start) >= SHORTEST_PATTERN and (end >= start).all()
    is_wide = is_span and np.median(start) > 1000 and start.std() > 5 * (end - start).std()
    return [starts[0], ends[0]] if is_wide else []


def is_time_name(name: str) -> bool:
    words = words_of(name) or [""]
    return words[-1] in _TIME_WORDS or words[0] in ("date", "time", "timestamp", "datetime")


def _is_locus(words: list[str]) -> bool:
    if any(word.isdecimal() for word in words):  # as a sample's name often is
        return False
    words = [word for word in words if word not in ("bp", "kb", "id", "content")] or [""]
    return words[-1] in _LOCUS_WORDS or words[-1].endswith("length")


def _by_name(words: list[str], values: FloatArray, by_values: str | None) -> Sign | None:
    last, is_whole = words[-1], bool((values == np.rint(values)).all())
    if _YEAR_WORDS.intersection((words[0], last)) and 1700 <= values.min() <= values.max() <= 2100:
        return Sign(YEARS, by_values == YEARS or bool(len(words) == 1 and values.max() <= 2040))
    if is_time_name(" ".join(words)) or last in _YEAR_WORDS:
        is_spread = values.min() > 1000 and 2 * len(np.unique(values)) > len(values)
        if by_values or _is_ordered(values) or (is_spread and "timestamp" in words):
            return Sign(YEARS if last in _YEAR_WORDS else TIMES, True)
        return None if last == "at" or _is_count_like(values) else Sign(TIMES, False)
    if _AXES.intersection(words) or words in (["x"], ["y"]):
        is_far = values.min() > 10_000 and len(last) > 1
        if not is_whole or values.min() < 0 or is_far or by_values == LABELS:
            # A lone x or y may as well be a count that went wrong.
            return Sign(COORDINATES, len(words[0]) > 1 or len(words) > 1 or by_values == LABELS)
    stem = words[:-1] if len(words) > 1 and last in _NUMBERING else words
    if stem[-1] in _UNITS:
        is_bare = len(stem) == 1
        if by_values in (LABELS, YEARS) or (is_bare and (_is_ordered(values) or _is_code(values))):
            return Sign(LABELS, True)
        if (is_bare or last in ("key", "code")) and not _is_count_like(values):
            return Sign(LABELS, False)
    measured = [word for word in words if word not in _MEASURE_UNITS] or [""]
    if measured[-1] in _MEASURES and not _is_count_like(values):
        return Sign(MEASUREMENTS, False)
    return None


def _by_values(values: FloatArray, is_first: bool) -> str | None:
    if len(values) < SHORTEST_PATTERN or (values != np.rint(values)).any():
        return None
    low, high, steps = values.min(), values.max(), np.diff(values)
    # Counts near 2000 would spread by 45 at the least.
    if low >= 1800 and high <= 2040 and (values.std() < 25 or _is_ordered(values)):
        return YEARS
    if _is_calendar(values) or any(8e8 * unit < low <= high < 2.2e9 * unit for unit in (1, 1e3)):
        return TIMES
    if low == high:
        return None
    if (steps == steps[0]).all() or _is_design(values):
        return LABELS
    return RISING if is_first and (steps > 0).all() else None


def _is_calendar(values: FloatArray) -> bool:
    """Whether all are written like 20240131 or 202401."""
    if values.min() > 1e7:
        if not ((values % 100 >= 1) & (values % 100 <= 31)).all():
            return False
        values = values // 100
    months = values % 100
    return bool(((values > 190000) & (values < 210000) & (months >= 1) & (months <= 12)).all())


def _is_design(values: FloatArray) -> bool:
    """Whether levels come in runs of one length or in a cycle, as in a planned survey."""
    runs = np.diff(np.flatnonzero(np.r_[True, np.diff(values) != 0, True]))
    if len(values) < 12 or (runs[:-1] != runs[0]).any() or runs[-1] > runs[0]:
        return False
    levels = values[:: runs[0]]
    period = len(np.unique(levels))
    if period == len(levels):
        return bool(runs[0] > 1 and (period > 2 or runs[0] == runs[-1]))
    repeats = (levels[period:] == levels[:-period]).all()
    return bool(repeats and len(levels) >= 2 * period)


def _is_ordered(values: FloatArray) -> bool:
    """Whether they rise, perhaps starting over, as numbers do that are handed out in turn."""
    steps = np.diff(values)
    if len(values) < SHORTEST_PATTERN or np.median(values) == 0:
        return False
    restarts = (steps < 0) & (values[1:] == values.min()) & (values.min() > 0)
    return bool((steps >= 0).all() or ((steps == 0) | (steps == 1) | restarts).mean() > 0.95)


def _is_code(values: FloatArray) -> bool:
    """Whether they fill a range evenly, where counts would thin out."""
    levels, times = np.unique(values, return_counts=True)
    starts_right = levels[0] == 1 or (levels[0] == 0 and len(levels) > 5)
    is_range = starts_right and (np.diff(levels) == 1).all() and len(values) >= SHORTEST_PATTERN
    return bool(is_range and np.ptp(times) <= max(1, 0.3 * times.mean()))


def _is_count_like(values: FloatArray) -> bool:
    """Whether they start at zero and thin out."""
    levels, times = np.unique(values, return_counts=True)
    return bool(levels[0] == 0 and (len(levels) == 1 or 2 * times[-1] <= times.max()))


def is_count_shaped(values: FloatArray) -> bool:
    """Whether a column called like an identifier holds counts, as for a gene called Id."""
    values = values[np.isfinite(values)]
    if len(values) < 2 * SHORTEST_PATTERN or _is_ordered(values) or _is_design(values):
        return False
    levels, times = np.unique(values, return_counts=True)
    is_peaked = len(levels) > 2 and times.max() > 4 * max(times[-1], 1)
    return bool(is_peaked and levels[0] < 20 and 2 * len(levels) > np.ptp(levels))
