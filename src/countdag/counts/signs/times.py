"""Which of a table's labels seem to be times, alone or together."""

import re

import numpy as np
import pandas as pd

from countdag.counts.signs.codes import SHORTEST_PATTERN
from countdag.counts.signs.names import is_step_name, is_time_name, is_year_name
from countdag.counts.times import ORDERED, Times, UnreadableTime, possible_times, read_times

_CLOCK = re.compile(r"(?i)(?:[01]?\d|2[0-4]):\d\d(?::\d\d)?(?: ?[ap]m)?")


def time_labels(labels: pd.DataFrame) -> list[str]:
    """The labels that tell the time or a part of it, as a date, a year, a week or an hour does."""
    return [
        name for name in labels.columns if _is_named_as_time(name) or seems_a_time(labels[name])
    ]


def seems_a_time(column: pd.Series) -> bool:
    """Whether it is meant to be a whole time, even if some of its cells cannot be read.

    Most of its cells must be dates; or else its name must say so, since numbers may be anything.
    """
    name, filled = str(column.name), column[column.notna() & (column.astype(object) != "")]
    if 2 * len(filled) <= len(column) or filled.nunique() < 2 or _are_clocks(filled):
        return False
    readings = possible_times(column.to_frame(name).loc[filled.index])
    if any(each.is_calendar for each in readings):
        return True
    if not readings:  # as dates without a year are, or in another language
        has_digits = pd.Series(filled.unique()).astype(str).str.contains(r"\d")
        return is_time_name(name) and bool(
            has_digits.sum() >= max(SHORTEST_PATTERN, len(has_digits) / 2)
        )
    if _is_named_as_time(name) or (readings[0].spelling == ORDERED and filled.is_unique):
        return True
    first = filled.iloc[int(np.nanargmin(readings[0].values))]
    return is_step_name(re.sub(r"\d", "", str(first)))  # as in "Week 1"


def seeming_times(labels: pd.DataFrame) -> dict[str, Times]:
    """Each time that the labels offer, such as ``date`` or ``year+week``, the finest first.

    Raises `UnreadableTime` for a label that seems to be a time and cannot be read.
    """
    parts = sorted(time_labels(labels))
    found = {name: read_times(labels, name) for name in parts if seems_a_time(labels[name])}
    finer = [name for name in parts if name not in found or not found[name].is_calendar]
    coarser = [name for name in found if found[name].is_calendar]
    # A year takes its month and then its day; a date takes its hour.
    for _ in range(3):
        joined = {f"{a}+{b}": a for a in coarser for b in finer if b not in a.split("+")}
        coarser = []
        for time, start in joined.items():
            try:
                times = read_times(labels, time)
            except UnreadableTime:
                continue
            if times.is_calendar and _n_distinct(times) > _n_distinct(found[start]):
                found[time] = times
                coarser.append(time)

    def rank(time: str) -> tuple[int, bool, int]:
        """A week's number may start again, so of equally fine times a whole one is better."""
        return -_n_distinct(found[time]), not found[time].is_calendar, time.count("+")

    return {time: found[time] for time in sorted(found, key=rank)}


def _is_named_as_time(name: str) -> bool:
    return is_time_name(name) or is_step_name(name) or is_year_name(name)


def _are_clocks(cells: pd.Series) -> bool:
    """A time of day orders no rows without a date."""
    return bool(pd.Series(cells.unique()).astype(str).str.fullmatch(_CLOCK).mean() > 0.5)


def _n_distinct(times: Times) -> int:
    return len(pd.unique(times.values))
