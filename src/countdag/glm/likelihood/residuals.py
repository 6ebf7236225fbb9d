"""What a finished fit leaves unexplained, from its family's rows."""

import math

import numpy as np
from numpy.typing import NDArray

from countdag.glm.families.family import COUNT, MEAN, TIMES, VARIANCE
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.jit import simd_kernel


@simd_kernel
def moments_ratio(rows: FloatArray) -> float:
    """E[X^2] / E[mu + mu^2], as in MRS."""
    observed = expected = 0.0
    for i in range(rows.shape[1]):
        observed += rows[TIMES, i] * rows[COUNT, i] ** 2
        expected += rows[TIMES, i] * (rows[MEAN, i] + rows[MEAN, i] ** 2)
    return observed / (expected + 1e-300)


@simd_kernel
def pearson(rows: FloatArray) -> FloatArray:
    """Pearson's residuals; 0 in the rows that the fit leaves out."""
    out = np.empty(rows.shape[1])
    for i in range(len(out)):
        residual = (rows[COUNT, i] - rows[MEAN, i]) / math.sqrt(rows[VARIANCE, i] + 1e-6)
        out[i] = residual if rows[TIMES, i] > 0 else 0.0
    return out


@simd_kernel
def unit_residuals(
    rows: FloatArray, picks: IntArray, largest: float, out: NDArray[np.float32]
) -> None:
    """The picked rows' residuals, within ``largest`` deviations, centred and of unit length."""
    every, n = pearson(rows), len(picks)
    picked, squares, total = np.empty(n), 0.0, 0.0
    for i in range(n):
        picked[i] = every[picks[i]]
        squares += picked[i] ** 2
    limit, squares = largest * math.sqrt(squares / n), 0.0
    for i in range(n):
        picked[i] = min(max(picked[i], -limit), limit)
        total += picked[i]
    for i in range(n):
        picked[i] -= total / n
        squares += picked[i] ** 2
    for i in range(n):
        out[i] = picked[i] / (math.sqrt(squares) + 1e-300)
