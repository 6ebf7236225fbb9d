"""Newton's method for any family, with one or two linear predictors on the same design."""

import math

import numpy as np

from countdag.glm.cholesky import factorise, solve, solve_lower
from countdag.glm.families.family import (
    COUNT,
    ETA,
    ETA_2,
    MEAN,
    RATE,
    SLOPE,
    SLOPE_2,
    TIMES,
    TRIALS,
    VARIANCE,
    WEIGHT,
    WEIGHT_2,
    WEIGHT_2_WITH_SIZE,
    WEIGHT_BETWEEN,
    WEIGHT_WITH_SIZE,
    call_family,
)
from countdag.glm.likelihood.columns import Columns, load, load_design, weighted_dots
from countdag.glm.simd import bounded_exp, dot, positive_log
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.jit import simd_kernel

LOG, IDENTITY, LOGIT = range(3)  # links; an exposure multiplies the mean, and leaves odds alone
ESTIMATE, SAMPLING_VARIANCE, CENTRE = range(3)  # the rows of a summary

_MAX_SIZE_STEP = 1.5  # in log(size), where the likelihood is far from quadratic
_SHORTEST_STEP = 1e-6
_LARGEST_ETA = 1e4  # far enough to be ruled out, and too near to outweigh a bounded rate


@simd_kernel
def maximise_likelihood(
    columns: Columns,
    members: IntArray,
    exposure: FloatArray,
    times: FloatArray,
    levels: FloatArray,
    model: tuple[int, int, int, int, int, int, int, int, int],
    start: FloatArray,
    ridge: FloatArray,
    bounds: tuple[float, float, float, float, float],
) -> tuple[tuple[float, float, float, float, float], FloatArray, FloatArray, FloatArray]:
    """Damped Newton steps until one would gain less than ``tol`` in log-likelihood.

    ``exposure`` holds each row's above its log. ``start`` holds each predictor's intercept and then
    its members' coefficients, and ``ridge`` the precision of a normal prior on each. A start whose
    value is below ``least`` is given up, with a value of minus infinity.

    The first ``n_context`` members multiply the mean, also under the identity link. The design
    that is returned then holds the derivatives of the sum that would have the same effect.

    Returns the value, the size, its information, `_excess_variance`; a summary, the family's rows
    and the design.
    """
    response, trials, family, n_rows, has_expected_weights, link, feature, n_context, max_steps = (
        model
    )
    size, largest_size, least_rate, least, tol = bounds
    n, k = len(times), len(start)
    design, rows = load_design(columns, feature, members, n, 0), np.empty((n_rows, n))
    load(columns, columns.counts, response, rows[COUNT])
    for i in range(n):
        rows[TIMES, i], rows[TRIALS, i] = times[i], 1.0
    if trials >= 0:
        load(columns, columns.counts, trials, rows[TRIALS])

    has_multipliers = link == IDENTITY and n_context > 0
    inputs, scaled = (design.copy(), exposure.copy()) if has_multipliers else (design, exposure)

    summary, factor, work = np.zeros((3, k)), np.zeros((k, k)), np.zeros((5, k))
    coefs, trial = summary[ESTIMATE], work[0]
    gradient, step, with_size, size_pull = work[1], work[2], work[3], work[4]
    for t in range(k):
        coefs[t] = start[t]
    value, length, size_step, size_information, gain = -math.inf, 0.0, 0.0, 0.0, 0.0
    for n_steps in range(max_steps + 2):
        if n_steps == max_steps + 1 or length < _SHORTEST_STEP:
            length = 0.0  # the rows must end at the estimates
        trial_size, prior = size * math.exp(length * size_step), 0.0
        for t in range(k):
            trial[t] = coefs[t] + length * step[t] if length else coefs[t]
            prior += 0.5 * ridge[t] * trial[t] ** 2
        if has_multipliers:
            _predict_multiplied(
                inputs, trial, n_context, exposure, least_rate, rows, scaled, design
            )
        else:
            _predict(design, trial, link, exposure, least_rate, rows)
        new_value, first, second = call_family(family, rows, levels, trial_size)
        new_value -= prior
        if length and not new_value > value:
            length *= 0.3
            continue
        if n_steps == 0 and not new_value >= least:
            break

        value, size = new_value, trial_size
        if link == IDENTITY:
            _to_mean_scale(scaled, least_rate, has_expected_weights, rows)
        _derivatives(design, rows, gradient, with_size, factor)
        for t in range(k):
            coefs[t], summary[CENTRE, t] = trial[t], factor[0, t] / (factor[0, 0] + 1e-300)
        for t in range(k):
            step[t] = gradient[t] = gradient[t] - ridge[t] * coefs[t]
            size_pull[t] = with_size[t]
            factor[t, t] += ridge[t] + 1e-100
        factorise(factor, k)
        solve(factor, k, step)
        solve(factor, k, size_pull)
        gain = 0.5 * dot(gradient, step)
        first -= dot(with_size, step)
        size_information, size_step = -second - dot(with_size, size_pull), 0.0
        if first < 0 or (first > 0 and size < largest_size):
            size_step = first / max(size_information, abs(first) / _MAX_SIZE_STEP)
            gain += 0.5 * first * size_step
        if not gain >= tol or n_steps >= max_steps or (n_steps and not length):
            break
        for t in range(k):
            step[t] -= size_step * size_pull[t]
        length = 1.0

    for t in range(k):
        for other in range(k):
            step[other] = other == t
        solve_lower(factor, k, step)
        summary[SAMPLING_VARIANCE, t] = dot(step, step)
    value += gain if gain < tol else 0.0  # what the step not taken would bring
    excess_z, size_guess = _excess_variance(rows)
    return (value, size, size_information, excess_z, size_guess), summary, rows, design


@simd_kernel
def _predict(
    design: FloatArray,
    coefs: FloatArray,
    link: int,
    exposure: FloatArray,
    least_rate: float,
    rows: FloatArray,
) -> None:
    m, n = design.shape
    for first in range(0, len(coefs), m):
        eta, intercept = rows[ETA_2 if first else ETA], coefs[first]
        offset_share = 1.0 if link == LOG and not first else 0.0
        for i in range(n):
            eta[i] = intercept + offset_share * exposure[1, i]
        for a in range(1, m, 2):
            b = min(a + 1, m - 1)
            coef_a, coef_b = coefs[first + a], coefs[first + b] if b > a else 0.0
            for i in range(n):
                eta[i] += coef_a * design[a, i] + coef_b * design[b, i]
    eta, rate = rows[ETA], rows[RATE]
    if link == IDENTITY:
        for i in range(n):
            rate[i] = max(eta[i] * exposure[0, i], least_rate)
            eta[i] = positive_log(rate[i])
    else:
        for i in range(n):
            eta[i] = min(eta[i], _LARGEST_ETA)
            rate[i] = bounded_exp(eta[i])


@simd_kernel
def _predict_multiplied(
    inputs: FloatArray,
    coefs: FloatArray,
    n_context: int,
    exposure: FloatArray,
    least_rate: float,
    rows: FloatArray,
    scaled: FloatArray,
    design: FloatArray,
) -> None:
    """mean = exposure exp(context) (intercept + parents). ``scaled`` gets the first two."""
    m, n = inputs.shape
    total, shift = rows[ETA], scaled[1]
    for i in range(n):
        total[i], shift[i] = coefs[0], exposure[1, i]
    for a in range(1, m):
        into = shift if a <= n_context else total
        for i in range(n):
            into[i] += coefs[a] * inputs[a, i]
    for a in range(1, 1 + n_context):
        for i in range(n):
            design[a, i] = inputs[a, i] * total[i]
    for i in range(n):
        scaled[0, i] = bounded_exp(shift[i])
        rows[RATE, i] = max(total[i] * scaled[0, i], least_rate)
        rows[ETA, i] = positive_log(rows[RATE, i])


@simd_kernel
def _to_mean_scale(
    exposure: FloatArray, least_rate: float, has_expected_weights: int, rows: FloatArray
) -> None:
    """From derivatives in the log mean to those in the mean, with the expected information."""
    for i in range(rows.shape[1]):
        rate = rows[RATE, i]
        scale = exposure[0, i] / rate if rate > least_rate else 0.0
        by_moments = rows[TIMES, i] * rate * rate / rows[VARIANCE, i]
        rows[SLOPE, i] *= scale
        rows[WEIGHT, i] = (rows[WEIGHT, i] if has_expected_weights else by_moments) * scale * scale


@simd_kernel
def _derivatives(
    design: FloatArray,
    rows: FloatArray,
    gradient: FloatArray,
    with_size: FloatArray,
    information: FloatArray,
) -> None:
    """With one predictor, the size is taken as orthogonal to it, as it is in expectation."""
    m, ones = len(design), design[0]
    zero = m - m  # not a literal, for which numba would compile the callee again
    weighted_dots(design, zero, m, rows[SLOPE], ones, gradient)
    for a in range(m):
        weighted_dots(design, a, m, rows[WEIGHT], design[a], information[a])
    if len(gradient) > m:
        weighted_dots(design, zero, m, rows[SLOPE_2], ones, gradient[m:])
        weighted_dots(design, zero, m, rows[WEIGHT_WITH_SIZE], ones, with_size)
        weighted_dots(design, zero, m, rows[WEIGHT_2_WITH_SIZE], ones, with_size[m:])
        for a in range(m):
            weighted_dots(design, zero, m, rows[WEIGHT_BETWEEN], design[a], information[a][m:])
            weighted_dots(design, a, m, rows[WEIGHT_2], design[a], information[m + a][m:])


@simd_kernel
def _excess_variance(rows: FloatArray) -> tuple[float, float]:
    """For a family without a size: a z-score of overdispersion, and a size that would explain it.

    The score is the larger of two, one led by the high means and one with rows weighted evenly.
    """
    high = high_variance = even = even_variance = 0.0
    for i in range(rows.shape[1]):
        times, mean, variance = rows[TIMES, i], rows[MEAN, i], rows[VARIANCE, i]
        residual, damping = rows[COUNT, i] - mean, 1 / (1 + variance) ** 2
        excess = residual**2 - variance - residual * (2 * variance / (mean + 1e-300) - 1)
        high += times * excess
        even += times * excess * damping
        high_variance += times * 2 * variance**2
        even_variance += times * 2 * variance**2 * damping
    z = max(high / math.sqrt(high_variance + 1e-300), even / math.sqrt(even_variance + 1e-300))
    return z, even_variance / (2 * max(even, 1e-300))
