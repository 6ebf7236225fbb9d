"""Kernels for unpenalised log-link regression on a few rows of a standardised design."""

import math

import numpy as np

from countdag.arrays import FloatArray, IntArray
from countdag.glm.cholesky import factorise, solve, solve_lower
from countdag.glm.families import evaluate, in_doubt, start_size
from countdag.glm.families.poisson import Response
from countdag.glm.simd import add_rows, dot, gram, padded, row_dots
from countdag.jit import simd_kernel

_MAX_STEPS = 100
_MAX_SIZE_STEP = 1.5  # in log(size), where the likelihood is far from quadratic
_RIDGE = 1e-10  # keeps the information invertible when a parent separates the zeros
_SCREEN = 1.5  # a score statistic below this before projection rarely matters after it


@simd_kernel
def maximise_likelihood(
    z: FloatArray,
    parents: IntArray,
    y: FloatArray,
    levels: FloatArray,
    times: FloatArray,
    offset: FloatArray,
    family: int,
    start: FloatArray,
    size: float,
    floor: float,
    tol: float,
) -> tuple[float, float, bool, FloatArray]:
    """Damped Newton steps until one would gain less than ``tol`` in log-likelihood.

    ``start`` holds the coefficients, then the intercept. It is dropped for the model without
    parents if its log-likelihood is below ``floor``. A ``size`` of 0 is guessed.

    Returns the log-likelihood, the size, whether the family is in doubt, and three rows: the
    estimates (laid out like ``start``), their variances, and the parents' weighted means.
    """
    r, k, n = Response(y, levels, times), len(parents), len(y)
    rows, summary = np.empty((4, n)), np.zeros((3, k + 1))
    eta, trial, slope, weight = rows[0], rows[1], rows[2], rows[3]
    coefs, centre = summary[0], summary[2]
    packed, factor = _workspace(k, n)
    step, gradient, by_row = np.empty(k + 1), np.empty(k), np.empty(len(z))

    _move(coefs, start, 0.0, start)
    _predict(z, parents, coefs, offset, by_row, eta)
    size = size if size > 0 else start_size(family, r, eta)
    value, first, second = evaluate(family, r, eta, size, slope, weight)
    if not value >= floor:
        coefs[:] = 0.0
        coefs[k] = math.log(max(y.sum(), 1e-10) / np.exp(offset).sum())
        _predict(z, parents, coefs, offset, by_row, eta)
        size = start_size(family, r, eta)
        value, first, second = evaluate(family, r, eta, size, slope, weight)

    for _ in range(_MAX_STEPS):
        total_weight = _information(z, parents, weight, trial, by_row, centre, packed, factor)
        total_slope = slope.sum()
        row_dots(z, parents, slope, by_row)
        for t in range(k):
            step[t] = gradient[t] = by_row[parents[t]] - centre[t] * total_slope
        solve(factor, k, step)
        step[k] = total_slope / total_weight - dot(centre[:k], step)
        size_step = first / max(-second, abs(first) / _MAX_SIZE_STEP) if first else 0.0
        if dot(gradient, step) + total_slope**2 / total_weight + first * size_step < 2 * tol:
            break

        length, improved = 1.0, False
        while length > 1e-12 and not improved:
            _move(summary[1], coefs, length, step)
            _predict(z, parents, summary[1], offset, by_row, trial)
            new_size = size * math.exp(length * size_step)
            new_value, first, second = evaluate(family, r, trial, new_size, slope, weight)
            improved = new_value > value
            length *= 0.3
        if not improved:  # rounding hides whatever gain is left
            break
        _move(coefs, summary[1], 0.0, step)
        eta, trial, size, value = trial, eta, new_size, new_value

    for t in range(k):
        step[:] = 0.0
        step[t] = 1.0
        solve_lower(factor, k, step)
        summary[1, t] = dot(step, step)
    return value, size, in_doubt(family, r, eta, size), summary


@simd_kernel
def score_tests(
    z: FloatArray,
    parents: IntArray,
    y: FloatArray,
    levels: FloatArray,
    times: FloatArray,
    offset: FloatArray,
    family: int,
    coefs: FloatArray,
    size: float,
) -> FloatArray:
    """Rao's statistic for adding each row of ``z``: about twice the gain in log-likelihood."""
    k, (p, n) = len(parents), z.shape
    rows, statistics = np.empty((3, n)), np.empty(p)
    eta, slope, weight = rows[0], rows[1], rows[2]
    packed, factor = _workspace(k, n)
    centre, overlap, positions = np.empty(k), np.empty(k), np.arange(k)
    _predict(z, parents, coefs, offset, statistics, eta)
    evaluate(family, Response(y, levels, times), eta, size, slope, weight)
    roots = eta
    total_weight = _information(z, parents, weight, roots, statistics, centre, packed, factor)
    for t in range(k):
        for i in range(n):
            packed[t, i] *= roots[i]
    total_slope = slope.sum()

    for j in range(p):
        score = first = second = 0.0
        for i in range(n):
            weighted = weight[i] * z[j, i]
            score += slope[i] * z[j, i]
            first += weighted
            second += weighted * z[j, i]
        score -= total_slope * first / total_weight
        variance = second - first**2 / total_weight
        if score**2 > _SCREEN * variance:
            row_dots(packed, positions, z[j], overlap)
            solve_lower(factor, k, overlap)
            variance -= dot(overlap, overlap)
        statistics[j] = score**2 / variance if variance > 1e-9 * second else 0.0
    return statistics


@simd_kernel
def _workspace(k: int, n: int) -> tuple[FloatArray, FloatArray]:
    room = padded(k, 4)
    return np.empty((room, padded(n, 32) + 8)), np.empty((room, room))


@simd_kernel
def _move(out: FloatArray, origin: FloatArray, length: float, step: FloatArray) -> None:
    for t in range(len(out)):
        out[t] = origin[t] + length * step[t]


@simd_kernel
def _predict(
    z: FloatArray,
    parents: IntArray,
    coefs: FloatArray,
    offset: FloatArray,
    by_row: FloatArray,
    eta: FloatArray,
) -> None:
    intercept = coefs[len(parents)]
    for i in range(len(eta)):
        eta[i] = offset[i] + intercept
    for t, j in enumerate(parents):
        by_row[j] = coefs[t]
    add_rows(z, parents, by_row, eta)


@simd_kernel
def _information(
    z: FloatArray,
    parents: IntArray,
    weight: FloatArray,
    roots: FloatArray,
    by_row: FloatArray,
    centre: FloatArray,
    packed: FloatArray,
    factor: FloatArray,
) -> float:
    """Factorise the parents' weighted covariance. Returns the total weight."""
    n, total = len(weight), weight.sum()
    for i in range(n):
        roots[i] = math.sqrt(weight[i])
    row_dots(z, parents, weight, by_row)
    for t, j in enumerate(parents):
        mean = centre[t] = by_row[j] / total
        for i in range(n):
            packed[t, i] = roots[i] * (z[j, i] - mean)
        for i in range(n, padded(n, 32)):
            packed[t, i] = 0.0
    gram(packed, len(parents), padded(n, 32), factor)
    for t in range(len(parents)):
        factor[t, t] += _RIDGE
    factorise(factor, len(parents))
    return total
