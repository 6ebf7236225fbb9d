"""The negative binomial family: variance mu + mu^2 / size."""

import math

from countdag.arrays import FloatArray
from countdag.glm.families.poisson import Response
from countdag.glm.simd import LOG_LIMIT, bounded_exp, positive_log
from countdag.jit import simd_kernel

_CLEAR_Z = 5.0  # dispersion this many standard errors above zero is past doubt


@simd_kernel
def evaluate(
    r: Response, eta: FloatArray, size: float, slope: FloatArray, weight: FloatArray
) -> tuple[float, float, float]:
    """The log-likelihood and its derivatives."""
    y = r.y
    total = first = second = 0.0  # derivatives in size
    for i in range(len(y)):
        rate = bounded_exp(eta[i])
        inverse, log_ratio = 1 / (rate + size), positive_log(1 + rate / size)
        gap = (y[i] - rate) * inverse
        slope[i], weight[i] = size * gap, (y[i] + size) * size * rate * inverse**2
        beyond = max(eta[i] - LOG_LIMIT, 0.0)  # what the bounded rate leaves out of log_ratio
        total += y[i] * eta[i] - (y[i] + size) * (log_ratio + beyond)
        first -= log_ratio + gap
        second += (rate / size + gap) * inverse

    log_size, (log_gamma, digamma, trigamma) = math.log(size), _gammas(size)
    for level, times in zip(r.levels, r.times):  # noqa: B905 (numba's zip has no strict)
        raised = _gammas(level + size)
        total += times * (raised[0] - log_gamma - level * log_size)
        first += times * (raised[1] - digamma)
        second += times * (raised[2] - trigamma)
    if first > 0 and size >= _largest_size(r):
        return total, 0.0, 0.0
    return total, size * first, size * first + size**2 * second


@simd_kernel
def start_size(r: Response, eta: FloatArray) -> float:
    """A moment estimate in which no single row dominates."""
    y, excess, scale = r.y, 0.0, 0.0
    for i in range(len(y)):
        rate = bounded_exp(eta[i])
        excess += ((y[i] - rate) ** 2 - y[i]) / (1 + rate) ** 2
        scale += (rate / (1 + rate)) ** 2
    return max(scale / max(excess, scale / (10 * r.levels[-1] + 10)), 0.05)


@simd_kernel
def in_doubt(r: Response, eta: FloatArray, size: float) -> bool:
    """Whether 1 / size is within a few standard errors of the Poisson's zero."""
    z_squared = 0.0
    for i in range(len(eta)):
        rate = bounded_exp(eta[i])
        z_squared += 0.5 * (rate / (rate + size)) ** 2
    return z_squared < _CLEAR_Z**2


@simd_kernel
def _largest_size(r: Response) -> float:
    """Past this the family is Poisson for every purpose, and the size's derivatives are noise."""
    return min(1e3 * (r.levels[-1] + 1), 1e9)


@simd_kernel
def _gammas(x: float) -> tuple[float, float, float]:
    """log Gamma(x) and its two derivatives, by Stirling's series. numba has only the first."""
    product, digamma, trigamma = 1.0, 0.0, 0.0
    while x < 10:
        product, digamma, trigamma = product * x, digamma - 1 / x, trigamma + 1 / x**2
        x += 1
    log_x, u, v = positive_log(x), 1 / x, 1 / x**2
    log_gamma = (x - 0.5) * log_x - x + 0.5 * math.log(2 * math.pi) - positive_log(product)
    log_gamma += u * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v / 1680)))
    digamma += log_x - u / 2 - v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v / 240)))
    trigamma += u + v / 2 + u * v * (1 / 6 - v * (1 / 30 - v * (1 / 42 - v / 30)))
    return log_gamma, digamma, trigamma
