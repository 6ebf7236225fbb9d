"""The Poisson family: variance mu, and an infinite size."""

import math
from typing import NamedTuple

from countdag.arrays import FloatArray
from countdag.glm.simd import bounded_exp
from countdag.jit import simd_kernel

_SUSPICIOUS_Z = 1.5  # well short of what a dispersion parameter needs to pay its penalty


class Response(NamedTuple):
    """Counts, and their distinct values (ascending) with how often each occurs."""

    y: FloatArray
    levels: FloatArray
    times: FloatArray


@simd_kernel
def evaluate(
    r: Response, eta: FloatArray, size: float, slope: FloatArray, weight: FloatArray
) -> tuple[float, float, float]:
    """The log-likelihood and its derivatives."""
    y, total = r.y, 0.0
    for i in range(len(y)):
        rate = bounded_exp(eta[i])
        slope[i], weight[i] = y[i] - rate, rate
        total += y[i] * eta[i] - rate
    return total, 0.0, 0.0


@simd_kernel
def start_size(r: Response, eta: FloatArray) -> float:
    """The Poisson is the negative binomial's limit."""
    return math.inf


@simd_kernel
def in_doubt(r: Response, eta: FloatArray, size: float) -> bool:
    """Score tests for overdispersion: one led by the high rates, one with rows weighted evenly."""
    y = r.y
    high = high_variance = even = even_variance = 0.0
    for i in range(len(y)):
        rate = bounded_exp(eta[i])
        excess, damping = (y[i] - rate) ** 2 - y[i], 1 / (1 + rate)
        high, high_variance = high + excess, high_variance + 2 * rate**2
        even, even_variance = even + excess * damping, even_variance + 2 * (rate * damping) ** 2
    return max(high / math.sqrt(high_variance), even / math.sqrt(even_variance)) > _SUSPICIOUS_Z
