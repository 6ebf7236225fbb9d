"""Pairs in which one count looks like a part of the other.

If a part is binomial in its total, the total is also the part plus noise, so the likelihood cannot
direct the pair. On real tables it leans to part -> total, because a family's faults show less in
small counts. So the highest-scoring DAG leans to total -> part, and such an edge gets no arrow.
"""

import math

import numpy as np

from countdag.glm.likelihood.columns import rows_above
from countdag.glm.likelihood.regression import Design
from countdag.support.arrays import FloatArray

NESTED_BROKEN_SHARE = 0.01  # of the part's non-zero rows may pass the total: tables have errors
NESTED_FEWEST_ROWS = 30  # with the part above zero; in fewer, a bound may hold by luck
NESTED_GROWTH = 0.5  # at least, of a part with its total, where 1 is in proportion


def stays_within(part: FloatArray, total: FloatArray) -> bool:
    """Whether one count is hardly ever above the other, as a part is not."""
    return _is_bounded(float((part > 0).sum()), float((part > total).sum()))


def _is_bounded(n_present: float, n_broken: float) -> bool:
    return bool(n_present >= NESTED_FEWEST_ROWS and n_broken <= NESTED_BROKEN_SHARE * n_present)


def nested_dependence(design: Design, part: int, total: int) -> float:
    """About the log-likelihood that joining the two gains, if they are nested; otherwise 0."""
    if not _is_bounded(*rows_above(design.columns, part, total, design.times)):
        return 0.0
    growth, explained = _dependence(design, part, total)
    if growth <= NESTED_GROWTH:
        return 0.0
    return -0.5 * design.n_rows * math.log(max(1 - explained, 1e-3))


def _dependence(design: Design, part: int, total: int) -> tuple[float, float]:
    """The part's growth with its total, where 1 is in proportion; and their logs' R^2."""
    shares = design.times / design.n_rows
    parts, totals = (design.counts(column) / design.exposure[0] for column in (part, total))

    def mean(values: FloatArray) -> float:
        return float((shares * values).sum())

    log_part, log_total = (logs - mean(logs) for logs in (np.log1p(parts), np.log1p(totals)))
    in_proportion = mean(totals * log_total) * mean(parts) / mean(totals)
    growth = mean(parts * log_total) / in_proportion if in_proportion > 1e-12 else 0.0
    explained = mean(log_part * log_total) ** 2 / (mean(log_part**2) * mean(log_total**2) + 1e-300)
    return growth, explained
