"""Columns beside sequenced samples that do not behave as those do."""

import numpy as np

from countdag.counts.signs.codes import SHORTEST_PATTERN, Tally, are_whole
from countdag.support.arrays import FloatArray


def is_unlike_samples(own: FloatArray, samples: FloatArray, *, is_named: bool) -> bool:
    """Whether a column beside ``samples`` is a property of the genes, such as a length or a number.

    Samples have zeros alike, are of like size, and rank the genes alike. It takes less if the
    column ``is_named`` like a property.
    """
    if is_named and are_whole(samples) and not are_whole(own):
        return True
    if own.min() <= 0:
        return False
    size = np.median(own) / max(1, np.median(samples, axis=0).max())
    n_zeros = np.sort((samples == 0).sum(axis=0))
    if not is_named:
        is_sparse = len(own) >= 50 and len(n_zeros) > 2 and n_zeros[1] > len(own) / 5
        return bool(is_sparse or (size > 10 and len(n_zeros) > 2 and Tally.of(own).all_differ))
    logs = np.log1p(np.column_stack([own, samples]))
    shifts = logs - np.median(logs[:, 1:], axis=1, keepdims=True)
    misfit = abs(shifts - np.median(shifts, axis=0)).mean(axis=0)
    is_misfit = len(own) >= SHORTEST_PATTERN and misfit[0] > max(0.5, 2 * misfit[1:].max())
    return bool(size > 5 or n_zeros[0] > SHORTEST_PATTERN or is_misfit)
