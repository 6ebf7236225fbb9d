"""Whether rows depend on those before them, in a given order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from countdag.counts import CountTable
from countdag.counts.signs.codes import SHORTEST_PATTERN
from countdag.counts.timeline import Timeline
from countdag.design.lags import LAGS
from countdag.design.levels import Levels, left_by, unit, with_intercept
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.significance import CLEAR_CHANCE, CLEAR_Z

# Under both, in a usual column's correlation with the past and in its standard errors, dependence
# shifts an edge's test by under two errors, and is not worth a far slower fit.
FAINT_CORRELATION, FAINT_Z = 0.05, 6.0


class Autocorrelation(NamedTuple):
    """How much the rows depend on those before them."""

    is_clear: bool
    strength: float  # about a correlation


def autocorrelation(levels: Levels, timeline: Timeline) -> Autocorrelation:
    """Tests each column against the past of each, and all columns against their own at once.

    A sum of products is measured against the larger of its usual error and the root of their
    squares, so that a few rare events cannot pass for dependence.
    """
    rows = timeline.later_rows
    if not len(rows):
        return Autocorrelation(False, 0.0)
    now = unit(levels.values)[rows].astype(np.float32)
    now_squared, scatter = now**2, now.T @ now
    largest = pooled = strength = typical = 0.0
    for past in _lagged(levels, timeline):
        usual = scatter.diagonal()[:, None] * (past**2).mean(axis=0)
        each = np.abs(now.T @ past) / np.sqrt(np.maximum(now_squared.T @ past**2, usual) + 1e-6)
        own = (now * past).sum(axis=1, dtype=np.float64)
        variance = max(own @ own, (scatter * (past.T @ past)).sum() / len(rows), 1e-6)
        best = each.max(axis=1)
        largest = max(largest, float(best.max()))
        pooled = max(pooled, abs(own.sum()) / np.sqrt(variance))
        strength = max(strength, float(best.mean() / np.sqrt(len(rows))))
        typical = max(typical, float(np.sqrt((best**2).mean())))
    n_tests = len(LAGS) + 1
    chance = min(stats.norm.sf(largest) * now.shape[1] ** 2, stats.norm.sf(pooled)) * 2 * n_tests
    is_faint = typical < min(FAINT_CORRELATION * np.sqrt(len(rows)), FAINT_Z)
    return Autocorrelation(chance < CLEAR_CHANCE and not is_faint, strength)


def _lagged(levels: Levels, timeline: Timeline) -> Iterator[np.ndarray]:
    """The levels at each tested lag, and lastly their sum, in which a slow drift shows best."""
    rows, groups, values = timeline.later_rows, levels.groups, unit(levels.values)
    # Taking out a group's mean has made its rows depend on each other, negatively.
    share = 1 / np.maximum(np.bincount(groups)[groups[rows]] - 1, 1)
    total = np.zeros((len(rows), values.shape[1]), np.float32)
    for lag in LAGS:
        before = timeline.row_before(lag)[rows]
        past = values[before] + values[rows] * (share * (groups[before] == groups[rows]))[:, None]
        past[before < 0] = 0
        total += past
        yield past.astype(np.float32)
    yield total


def is_merely_sorted(table: CountTable, levels: Levels, timeline: Timeline) -> bool:
    """Whether the rows are sorted by some counts, and are hardly autocorrelated given those."""
    rows, before = timeline.later_rows, timeline.row_before(1)[timeline.later_rows]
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
    return bool(usual < CLEAR_Z / np.sqrt(len(rows)))


def _sort_keys(table: CountTable, rows: IntArray, before: IntArray) -> dict[int, FloatArray]:
    """The first key, then the one that breaks its ties, and so on. The rows' total is -1."""
    keys: dict[int, FloatArray] = {}
    total = np.asarray(table.cells.sum(axis=1))
    while len(rows) >= SHORTEST_PATTERN:
        for column in [*table.canonical_columns, -1]:
            counts = total if column < 0 else table.column(column)
            steps = counts[rows] - counts[before]
            # A column that counts the rows is their time.
            if np.ptp(steps) > 0 and (steps.min() >= 0 or steps.max() <= 0):
                keys[column], rows, before = counts, rows[steps == 0], before[steps == 0]
                break
        else:
            break
    return keys
