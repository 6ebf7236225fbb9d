"""Where the variables are rows, a column may be their total or their length, and not a sample."""

import numpy as np

from countdag.arrays import FloatArray
from countdag.io.formats.grid import Grid
from countdag.io.layouts.labels import LOCI

_ROWS_SEEN, _FEWEST_ROWS = 2000, 50


def mark_non_samples(
    body: Grid, columns: list[int], reasons: dict[int, str], doubts: dict[int, str]
) -> None:
    """Compare the columns with each other, and add to ``reasons`` to skip and to ``doubts``."""
    seen = body.take(slice(None, None, 1 + len(body.codes) // _ROWS_SEEN))
    named = [column for column in columns if doubts.get(column) == LOCI]
    samples = [column for column in columns if column not in named]
    if not samples:
        return
    values = np.nan_to_num(seen.numbers(samples))
    for column in named:
        if (
            len(named) > 1
            or LOCI in reasons.values()
            or _is_unlike(np.nan_to_num(seen.numbers(column)), values)
        ):
            reasons[column] = LOCI
    annotation = [c for c, why in reasons.items() if why == LOCI and c < samples[len(samples) // 2]]
    for column in samples:
        if column < max(annotation, default=0):
            doubts.setdefault(column, "annotation, among which it stands")
    if len(samples) < 4:
        return
    totals, filled = values.sum(axis=1), (values > 0).mean(axis=0)
    for position in (0, 1, -2, -1):
        column, own = samples[position], values[:, position]
        if (own > 1).sum() > 2 and (2 * own == totals).all():
            reasons[column] = "the sum of the other columns"
        elif len(values) >= _FEWEST_ROWS and filled[position] == 1 and np.sort(filled)[-3] < 0.8:
            doubts.setdefault(column, "a property of the variables, for it alone is never 0")


def _is_unlike(own: FloatArray, samples: FloatArray) -> bool:
    """Samples have zeros alike, are of like size, and rank the variables alike."""
    if own.min() <= 0:
        return bool(own.min() < 0)
    typical = np.median(samples, axis=1)
    if (samples == 0).mean() * len(own) > 3 or np.median(own) > 5 * np.median(typical):
        return True
    misfit = np.abs(np.log1p(np.column_stack([own, samples])) - np.log1p(typical)[:, None])
    return bool(misfit[:, 0].mean() > 2 * misfit[:, 1:].mean(axis=0).max())
