"""The lasso solver's working state, and the Poisson loss and curvature evaluated on it.

The intercept has a closed form given the weights, so it is kept optimal throughout. The loss that
remains has the rate-weighted covariance of the predictors as its Hessian.
"""

import math
from typing import NamedTuple

import numpy as np

from countdag.arrays import FloatArray, IntArray
from countdag.glm.cholesky import append, factorise
from countdag.glm.simd import LOG_LIMIT, add_rows, bounded_exp, dot, gram, padded, row_dots
from countdag.jit import simd_kernel

RIDGE = 1e-13  # on the Hessian alone: it bounds a step and leaves the solution as it is


class State(NamedTuple):
    """Arrays of one regression. Those by variable are indexed like the rows of ``z``."""

    z: FloatArray  # (p, n) standardised predictors, shared and never written
    members: IntArray  # the candidate predictors, the active ones first
    # By observation:
    share: FloatArray  # 1 / training rows, or 0 where held out
    observed: FloatArray  # share * y
    eta: FloatArray  # the log rate
    expected: FloatArray  # share * rate
    residual: FloatArray  # expected - observed
    frozen: FloatArray  # ``expected`` when the Hessian was last built
    direction: FloatArray
    kept: IntArray
    # By variable:
    beta: FloatArray
    spread: FloatArray  # standard deviation on the training rows
    penalty: FloatArray  # per unit of lambda
    sign: FloatArray  # of an active, penalised variable; otherwise 0
    gradient: FloatArray
    centre: FloatArray  # mean under ``frozen``
    change: FloatArray
    # By position among the active variables:
    slope: FloatArray
    newton: FloatArray
    factor: FloatArray  # Cholesky factor of the Hessian
    packed: FloatArray


@simd_kernel
def new_state(z: FloatArray, k: int) -> State:
    """Allocate everything that a regression on up to ``k`` rows of ``z`` needs."""
    p, n = z.shape
    rows, variables, active = np.empty((7, n)), np.zeros((7, p)), np.empty((2, k))
    room = padded(k, 4)
    return State(
        z,
        np.empty(k, np.int64),
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        rows[6],
        np.empty(n, np.int64),
        variables[0],
        variables[1],
        variables[2],
        variables[3],
        variables[4],
        variables[5],
        variables[6],
        active[0],
        active[1],
        np.empty((room, room)),
        np.empty((room, padded(n, 32) + 8)),  # an odd number of cache lines avoids set conflicts
    )


@simd_kernel
def start_rates(s: State, active: int, offset: FloatArray, mean: float) -> None:
    """Set the rates from ``beta``."""
    eta = s.eta
    for i in range(len(eta)):
        eta[i] = offset[i]
    add_rows(s.z, s.members[:active], s.beta, eta)
    highest = -np.inf
    for i in range(len(eta)):
        if s.share[i] > 0:
            highest = max(highest, eta[i])
    for i in range(len(eta)):
        eta[i] -= highest
        s.direction[i] = 0.0
    accept_step(s, 0.0, mean / try_step(s, 0.0))


@simd_kernel
def try_step(s: State, length: float) -> float:
    """Set ``expected`` at eta + length * direction. Returns its sum, or infinity on overflow."""
    eta, direction, share, expected = s.eta, s.direction, s.share, s.expected
    total = 0.0
    for i in range(len(eta)):
        expected[i] = share[i] * bounded_exp(eta[i] + length * direction[i])
        total += expected[i]
    return total if total < math.exp(0.7 * LOG_LIMIT) else np.inf


@simd_kernel
def accept_step(s: State, length: float, rescale: float) -> None:
    """Keep the step last tried, and move the intercept by log(rescale)."""
    eta, direction, expected, residual = s.eta, s.direction, s.expected, s.residual
    observed, shift = s.observed, math.log(rescale)
    for i in range(len(eta)):
        eta[i] += length * direction[i] + shift
    for i in range(len(eta)):
        expected[i] *= rescale
        residual[i] = expected[i] - observed[i]


@simd_kernel
def build_hessian(s: State, active: int, mean: float, negligible: float) -> int:
    """Factorise the Hessian, skipping rows of ``negligible`` weight. Returns the rows used."""
    z, frozen, kept, roots, packed = s.z, s.frozen, s.kept, s.direction, s.packed
    used = 0
    for i in range(len(frozen)):
        kept[used], roots[used] = i, s.expected[i]
        matters = s.expected[i] > negligible
        frozen[i] = s.expected[i] if matters else 0.0
        used += matters
    for i in range(used):
        roots[i] = math.sqrt(roots[i])
    row_dots(z, s.members[:active], frozen, s.centre)
    length, total = padded(used, 32), frozen.sum()
    for t in range(active):
        j = s.members[t]
        s.centre[j] /= total
        centre = s.centre[j]
        for i in range(used):
            packed[t, i] = roots[i] * (z[j, np.uint64(kept[i])] - centre)
        for i in range(used, length):
            packed[t, i] = 0.0
    gram(packed, active, length, s.factor)
    for t in range(active):
        s.factor[t, t] += RIDGE * mean * s.spread[s.members[t]] ** 2
    factorise(s.factor, active)
    return used


@simd_kernel
def extend_hessian(s: State, active: int, mean: float) -> None:
    """Add the variable at position ``active`` to the factor, under the frozen weights."""
    j = s.members[active]
    z, frozen, weighted = s.z, s.frozen, s.direction
    centre = s.centre[j] = dot(z[j], frozen) / frozen.sum()
    diagonal = RIDGE * mean * s.spread[j] ** 2
    for i in range(len(frozen)):
        weighted[i] = frozen[i] * (z[j, i] - centre)
        diagonal += weighted[i] * (z[j, i] - centre)
    row_dots(z, s.members[:active], weighted, s.change)
    for t in range(active):
        s.newton[t] = s.change[s.members[t]]
    append(s.factor, active, s.newton, diagonal)
