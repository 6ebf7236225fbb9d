"""The trend and the seasons of a series. If one column clearly has a term, all get it."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from countdag.counts.series import Series
from countdag.counts.timeline import Timeline
from countdag.design.lags import OLDER_LAGS, ROWS_A_TERM
from countdag.design.levels import Levels, left_by, unit, with_intercept
from countdag.support.arrays import FloatArray

WAVE_MARGIN = 4.0  # over the gain that the best of all choices has by chance
FEWEST_CYCLES = 2  # of a season
HIGHEST_DEGREE = 8  # of the trend; a node's own past follows quicker turns
TREND_MARGIN = 3.0  # over AIC, for a column to count as having a trend
MOST_CLOCK_TERMS = 32  # of the trend and the waves; further ones are too weak to draw an edge

_SPANS = ((0, 0), (1, 1), (2, 2), OLDER_LAGS)
_FINENESS = 16  # frequencies for each that the series' length tells apart
_MOST_FREQUENCIES = 2**20


def with_trend_and_harmonics(series: Series, timeline: Timeline, levels: Levels) -> Series:
    """With a trend, and with a wave at each peak of the spectrum that pays."""
    rows = timeline.later_rows
    times, n_columns = timeline.times[rows], len(levels.columns)
    columns = levels.values.T
    spans = [timeline.mean_before(column, *span)[rows] for span in _SPANS for column in columns]
    lagged = np.column_stack(spans)

    def left(trial: Series) -> tuple[FloatArray, FloatArray]:
        """What its terms leave of each column: alone, and with the column's own past."""
        terms = with_intercept(list(trial.clock_terms(times).values()), len(rows))
        now, *pasts = np.hsplit(left_by(terms, lagged), len(_SPANS))
        own = [left_by(np.column_stack([p[:, j] for p in pasts]), y) for j, y in enumerate(now.T)]
        return now, np.column_stack(own)

    def gains(trial: Series, base: FloatArray) -> FloatArray:
        """Each column's in log-likelihood, over a fit that left the errors ``base``."""
        ratios = ((base**2).sum(axis=0) + 1e-9) / ((left(trial)[1] ** 2).sum(axis=0) + 1e-9)
        return 0.5 * (len(rows) - trial.n_terms - len(_SPANS)) * np.log(ratios)

    def with_trend(flat: Series) -> Series:
        """By AIC, as a bend that is left over lets any column that has it stand in for it."""
        degrees = range(min(HIGHEST_DEGREE, room - flat.n_terms) + 1)
        trials, base = [replace(flat, trend_degree=k) for k in degrees], left(flat)[1]
        worth = [(gains(t, base) - t.trend_degree - TREND_MARGIN).clip(0).sum() for t in trials]
        return trials[int(np.argmax(worth))]

    room = int(min(MOST_CLOCK_TERMS, len(rows) / ROWS_A_TERM))
    series = with_trend(replace(series, last=max(float(times.max()), 1.0)))
    # A wave is picked among about as many frequencies as there are rows.
    cost = math.log(len(rows) * n_columns) + WAVE_MARGIN
    while series.n_terms + 2 <= room:
        now, errors = left(series)
        peaks = sorted({_peak_period(times, unit(each)) for each in (now, errors)})
        trials = [replace(series, periods=(*series.periods, peak)) for peak in peaks]
        best = [gains(trial, errors).max() for trial in trials]
        if max(best) <= cost:
            break
        series = trials[int(np.argmax(best))]
    return with_trend(replace(series, trend_degree=0))


def _peak_period(times: FloatArray, values: FloatArray) -> float:
    """Of the highest peak in any column's periodogram. A longer one is a trend."""
    steps = np.rint(times - times.min()).astype(int)
    length = fft.next_fast_len(min(_FINENESS * (int(steps.max()) + 1), _MOST_FREQUENCIES))
    power = np.zeros(length // 2 + 1)
    for column in values.T:
        power = np.maximum(power, np.abs(fft.rfft(np.bincount(steps % length, column), length)))
    lowest = min(FEWEST_CYCLES * length // (int(steps.max()) + 1), length // 2)
    return length / (lowest + int(power[lowest:].argmax()))
