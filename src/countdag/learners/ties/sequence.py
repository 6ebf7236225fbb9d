"""Whether the rows are a series, and in which order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from countdag.counts import CountTable
from countdag.counts.labels import as_days, as_numbers, as_times
from countdag.counts.series import Series, Timeline
from countdag.counts.signs.names import is_step_name, is_time_name
from countdag.learners.ties.groups import FREE_SHARE, TIE_CHANCE, group_numbers, repeating
from countdag.learners.ties.levels import Levels, left_by, unit, with_intercept
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.significance import CLEAR_Z

MOST_LABELS = 4  # of each kind, dates and others, that are tried as the order of a series
ORDER_MARGIN = 1.02  # an order that ignores a date or a label must show this much more memory
FEWEST_STEPS = 12  # from one row to the next; fewer show neither a memory nor a sorting
TESTED_LAGS = (1, 2, 3, 4, 5, 6, 7, 12, 24, 52)  # a week; and the usual seasons, if they are spikes
# Under both, in a usual column's correlation with the past and in its standard errors, a memory
# shifts an edge's test by under two errors, and is not worth a far slower fit.
FAINT_MEMORY, FAINT_Z = 0.05, 6.0
SORTED_MEMORY = 0.2  # in a correlation with the row before, which a key's rough fit may leave


class Memory(NamedTuple):
    """How much the rows depend on those before them."""

    is_clear: bool
    strength: float  # about a correlation


def find_series(
    table: CountTable, labels: pd.DataFrame, levels: Levels, time: str | None
) -> Series | None:
    """The order in which the rows depend most on those before. With ``time`` there is one."""
    best, best_strength = None, -np.inf
    dates = _dates(labels, time)
    for series in _orders(labels, dates, is_given=time is not None):
        timeline = series.timeline(labels, table.n_rows)
        if len(timeline.later_rows) < max(FEWEST_STEPS, FREE_SHARE * table.n_rows):
            continue
        if series.time is None and any(_runs_back(times, timeline) for times in dates.values()):
            continue
        apart = levels
        for name in series.labels:  # or else a difference between them would pass for memory
            apart = apart.within(group_numbers(labels[name]))
        memory = _memory(apart, timeline)
        if time is None and not memory.is_clear:
            continue
        if series.time is None and _is_merely_sorted(table, levels, timeline):
            continue
        if memory.strength > best_strength:
            best, best_strength = series, memory.strength * ORDER_MARGIN
    return best


def _dates(labels: pd.DataFrame, time: str | None) -> dict[str, FloatArray]:
    if time is not None:
        return {time: as_times(time, labels[time])}
    found = {name: times_in(name, labels[name]) for name in sorted(labels.columns)}
    return {name: times for name, times in found.items() if times is not None}


def _orders(labels: pd.DataFrame, dates: dict[str, FloatArray], is_given: bool) -> Iterator[Series]:
    """Those that use more of what the table says come first."""
    names = [name for name in repeating(labels) if name not in dates][-MOST_LABELS:]
    splits = [(name,) for name in names] + ([tuple(names)] if len(names) > 1 else [])
    for date in list(dates)[:MOST_LABELS]:
        repeats = len(np.unique(dates[date])) < len(labels)
        for split in [*(splits if repeats else []), ()]:
            yield Series(date, split).with_steps_of(labels)
    if not is_given:
        yield from (Series(None, split) for split in [*splits, ()])


def _runs_back(times: FloatArray, timeline: Timeline) -> bool:
    """As a file does that has its newest rows first. Memory looks alike from either end."""
    steps = (times - times[timeline.before(1)])[timeline.later_rows]
    return mostly_rise(-steps)


def _memory(levels: Levels, timeline: Timeline) -> Memory:
    """Tests each column against the past of each, and all columns against their own at once.

    A sum of products is measured against the larger of its usual error and the root of their
    squares, so that a few rare events cannot pass for a tie.
    """
    rows = timeline.later_rows
    now = unit(levels.values)[rows].astype(np.float32)
    now_squared, scatter = now**2, now.T @ now
    largest = pooled = strength = typical = 0.0
    for past in _pasts(levels, timeline):
        usual = scatter.diagonal()[:, None] * (past**2).mean(axis=0)
        each = np.abs(now.T @ past) / np.sqrt(np.maximum(now_squared.T @ past**2, usual) + 1e-6)
        own = (now * past).sum(axis=1, dtype=np.float64)
        variance = max(own @ own, (scatter * (past.T @ past)).sum() / len(rows), 1e-6)
        best = each.max(axis=1)
        largest = max(largest, float(best.max()))
        pooled = max(pooled, abs(own.sum()) / np.sqrt(variance))
        strength = max(strength, float(best.mean() / np.sqrt(len(rows))))
        typical = max(typical, float(np.sqrt((best**2).mean())))
    n_tests = len(TESTED_LAGS) + 1
    chance = min(stats.norm.sf(largest) * now.shape[1] ** 2, stats.norm.sf(pooled)) * 2 * n_tests
    is_faint = typical < min(FAINT_MEMORY * np.sqrt(len(rows)), FAINT_Z)
    return Memory(chance < TIE_CHANCE and not is_faint, strength)


def _pasts(levels: Levels, timeline: Timeline) -> Iterator[np.ndarray]:
    """The levels at each tested lag, and lastly their sum, in which a slow drift shows best."""
    rows, groups, values = timeline.later_rows, levels.groups, unit(levels.values)
    # Taking out a group's mean has made its rows depend on each other, negatively.
    share = 1 / np.maximum(np.bincount(groups)[groups[rows]] - 1, 1)
    total = np.zeros((len(rows), values.shape[1]), np.float32)
    for lag in TESTED_LAGS:
        before = timeline.before(lag)[rows]
        past = values[before] + values[rows] * (share * (groups[before] == groups[rows]))[:, None]
        past[timeline.n_before[rows] < lag] = 0
        total += past
        yield past.astype(np.float32)
    yield total


def _is_merely_sorted(table: CountTable, levels: Levels, timeline: Timeline) -> bool:
    """Whether the rows are sorted by some counts, and have little memory given those."""
    rows, before = timeline.later_rows, timeline.before(1)[timeline.later_rows]
    keys = _sort_keys(table, rows, before)
    if not keys:
        return False
    terms = []
    for counts in keys.values():
        ranks, logs = 2 * stats.rankdata(counts) / len(counts) - 1, np.log1p(counts)
        terms += [*(ranks**power for power in (1, 2, 3, 4)), logs, counts / counts.max()]
    others = [column not in keys for column in levels.columns]
    left = unit(left_by(with_intercept(terms, table.n_rows), levels.values[:, others]))
    if not left.size:
        return True
    usual = np.median((left[rows] * left[before]).mean(axis=0))
    return bool(usual < max(SORTED_MEMORY, CLEAR_Z / np.sqrt(len(rows))))


def _sort_keys(table: CountTable, rows: IntArray, before: IntArray) -> dict[int, FloatArray]:
    """The first key, then the one that breaks its ties, and so on. The rows' total is -1."""
    keys: dict[int, FloatArray] = {}
    total = np.asarray(table.cells.sum(axis=1))
    columns = [*sorted(range(table.n_columns), key=table.digests.__getitem__), -1]
    while len(rows) >= FEWEST_STEPS:
        for column in columns:
            counts = total if column < 0 else table.column(column)
            steps = counts[rows] - counts[before]
            # A column that counts the rows is their time.
            if np.ptp(steps) > 0 and (steps.min() >= 0 or steps.max() <= 0):
                keys[column], rows, before = counts, rows[steps == 0], before[steps == 0]
                break
        else:
            break
    return keys


def times_in(name: str, column: pd.Series) -> FloatArray | None:
    """Its dates; or its numbers, such as a spreadsheet's for days, if its name makes them times."""
    if (days := as_days(column)) is not None:
        return days
    if not (is_time_name(name) or is_step_name(name)):
        return None
    numbers = as_numbers(column)
    if not np.isfinite(numbers).all():
        return None
    # Steps may start again, so rows that already follow them are better left in their own order.
    return numbers if is_time_name(name) or not mostly_rise(np.diff(numbers)) else None


def mostly_rise(steps: FloatArray) -> bool:
    return bool((steps > 0).sum() > 2 * (steps < 0).sum())
