"""Pairs in which one count looks like a part of the other.

If a part is binomial in its total, the total is also the part plus noise, so the likelihood cannot
direct the pair. On real tables it leans to part -> total, because a family's faults show less in
small counts. The convention is that a total causes its part.
"""

import math

import numpy as np

from countdag.glm.likelihood.columns import rows_above
from countdag.glm.likelihood.regression import Design
from countdag.support.arrays import FloatArray

NESTED_BROKEN_SHARE = 0.01  # of the part's non-zero rows may pass the total: tables have errors
NESTED_FEWEST_ROWS = 30  # with the part above zero; in fewer, a bound may hold by luck
NESTED_GROWTH = (0.5, 1.6)  # of a part with its total, where 1 is in proportion
# A part's variance given its total, over a binomial's. A steadier count reads the same thing as the
# larger one, and a wilder one is only smaller. Both ranges hold most true parts of real tables.
NESTED_VARIANCE = (0.5, 5.0)


def nested_dependence(design: Design, part: int, total: int) -> float:
    """About the log-likelihood that joining the two gains, if they are nested; otherwise 0."""
    n_present, n_broken = rows_above(design.columns, part, total, design.times)
    if n_present < NESTED_FEWEST_ROWS or n_broken > NESTED_BROKEN_SHARE * n_present:
        return 0.0
    growth, explained = _dependence(design, part, total)
    if growth <= NESTED_GROWTH[0]:
        return 0.0
    return -0.5 * design.n_rows * math.log(max(1 - explained, 1e-3))


def behaves_as_a_part(design: Design, part: int, total: int) -> bool:
    """Whether the smaller of a nested pair grows and varies about as a binomial count would."""
    parts, totals = design.counts(part), design.counts(total)
    is_within = (totals > 0) & (parts <= totals)
    parts, totals, times = parts[is_within], totals[is_within], design.times[is_within]
    share = (parts * times).sum() / (totals * times).sum()
    variances = totals * share * (1 - share) + 1e-300
    dispersion = np.average((parts - share * totals) ** 2 / variances, weights=times)
    (least, most), growth = NESTED_VARIANCE, _dependence(design, part, total)[0]
    return bool(least <= dispersion <= most and growth <= NESTED_GROWTH[1])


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
