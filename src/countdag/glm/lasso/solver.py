"""Proximal Newton for the Poisson lasso along a path of penalties.

Gradients are always exact. The Hessian's Cholesky factor is kept from step to step and from one
penalty to the next, and rebuilt only when that is cheaper than the extra steps it would save.
Each quadratic model is minimised by an active-set method, which, unlike coordinate descent, does
not slow down when a few rows carry nearly all the rate.
"""

import math

import numpy as np

from countdag.glm.cholesky import remove, solve
from countdag.glm.lasso.state import State, accept_step, build_hessian, extend_hessian, try_step
from countdag.glm.simd import add_rows, dot, row_dots
from countdag.support.arrays import IntArray
from countdag.support.jit import inner_kernel

ROUNDING = 1e-12  # of the mean response: smaller differences in loss or gradient are noise
ARMIJO = 0.05


@inner_kernel
def solve_lasso(
    s: State,
    mean: float,
    candidates: int,
    active: int,
    hessian_rows: int,
    lam: float,
    bound: int,
    threshold: float,
    max_iter: int,
) -> tuple[int, int, bool]:
    """Iterate until no KKT condition is violated by more than ``threshold``.

    ``mean`` is the training rows' mean count. The gradient must be current for every candidate, and
    is so again on return. ``hessian_rows`` is 0 if there is no usable factor. Returns ``active``,
    ``hessian_rows`` and whether it converged.
    """
    n = len(s.eta)
    threshold += 10 * ROUNDING * mean
    previous = np.inf
    for iteration in range(max_iter):
        worst = _active_violation(s, active, lam)
        entering, worst_inactive = 0, 0.0
        # Look outside the active set once it has followed the new penalty, and at the end.
        if iteration == 1 or worst <= threshold:
            if iteration > 0:
                row_dots(s.z, s.members[active:candidates], s.residual, s.gradient)
            entering, worst_inactive = _admit(s, candidates, active, lam, bound, threshold)
            if worst <= threshold and entering == 0:
                return active, hessian_rows, True

        steps_left = _steps_left(previous, worst, max(worst, worst_inactive) / threshold)
        rebuild_cost = 2.5 + active * (hessian_rows / n / 8 + active / n / 16)  # in steps
        if hessian_rows == 0 or steps_left + entering / 2 > rebuild_cost:
            hessian_rows = build_hessian(s, active + entering, mean, 1e-4 * min(lam, mean) / n)
        else:
            for position in range(active, active + entering):
                extend_hessian(s, position, mean)
        previous = max(worst, worst_inactive)

        moved = active + entering
        active = _minimise_model(s, moved, lam)
        if not _line_search(s, moved, lam, mean):
            active, hessian_rows = gather_active(s, moved), 0
        row_dots(s.z, s.members[:active], s.residual, s.gradient)
    row_dots(s.z, s.members[active:candidates], s.residual, s.gradient)
    return active, hessian_rows, False


@inner_kernel
def gather_active(s: State, count: int) -> int:
    """Move the non-zero and unpenalised ones of the first ``count`` members to the front."""
    active = 0
    for t in range(count):
        j = s.members[t]
        s.sign[j] = np.sign(s.beta[j]) if s.penalty[j] > 0 else 0.0
        if s.beta[j] != 0 or s.penalty[j] == 0:
            _swap(s.members, active, t)
            active += 1
    return active


@inner_kernel
def _pull(s: State, j: int, bound: int) -> float:
    """How steeply the loss falls as variable j leaves zero in an allowed direction."""
    return abs(s.gradient[j]) if bound == 0 else -bound * s.gradient[j]


@inner_kernel
def _active_violation(s: State, active: int, lam: float) -> float:
    worst = 0.0
    for t in range(active):
        j = s.members[t]
        worst = max(worst, abs(s.gradient[j] + lam * s.penalty[j] * s.sign[j]) / s.spread[j])
    return worst


@inner_kernel
def _admit(
    s: State, candidates: int, active: int, lam: float, bound: int, threshold: float
) -> tuple[int, float]:
    """Line up the worst violators behind the active set. Returns their count and the worst."""
    members, excess = s.members, s.change
    end, worst = active, 0.0
    for t in range(active, candidates):
        j = members[t]
        excess[j] = (_pull(s, j, bound) - lam * s.penalty[j]) / s.spread[j]
        if excess[j] > threshold:
            _swap(members, end, t)
            end += 1
            worst = max(worst, excess[j])
    entering = min(end - active, 8 + active // 2)  # of many correlated violators, few will stay
    for t in range(active, active + entering):
        best = t
        for other in range(t + 1, end):
            if excess[members[other]] > excess[members[best]]:
                best = other
        _swap(members, t, best)
        s.sign[members[t]] = -np.sign(s.gradient[members[t]])
    return entering, worst


@inner_kernel
def _steps_left(before: float, after: float, reduction_needed: float) -> float:
    """How many more steps the old Hessian would take, at the rate of the last one."""
    if after >= before:
        return np.inf
    return math.log(reduction_needed) / math.log(before / after)


@inner_kernel
def _minimise_model(s: State, active: int, lam: float) -> int:
    """Set ``change`` by Newton steps that stop at, and drop, each variable that reaches zero."""
    members, slope, newton, change = s.members, s.slope, s.newton, s.change
    for t in range(active):
        j = members[t]
        slope[t] = s.gradient[j] + lam * s.penalty[j] * s.sign[j]
        change[j] = 0.0
    while True:
        for t in range(active):
            newton[t] = -slope[t]
        solve(s.factor, active, newton)
        length, blocking = 1.0, -1
        for t in range(active):
            j = members[t]
            if s.sign[j] * newton[t] < 0:
                reach = max(-(s.beta[j] + change[j]) / newton[t], 0.0)
                if reach <= length:
                    length, blocking = reach, t
        for t in range(active):
            change[members[t]] += length * newton[t]
            slope[t] *= 1 - length
        if blocking < 0:
            return active
        change[members[blocking]] = -s.beta[members[blocking]]
        remove(s.factor, active, blocking)
        active -= 1
        for t in range(blocking, active):
            _swap(members, t, t + 1)
            slope[t] = slope[t + 1]


@inner_kernel
def _line_search(s: State, moved: int, lam: float, mean: float) -> bool:
    """Step along ``change``. Returns whether the whole step was taken."""
    members, direction = s.members[:moved], s.direction
    shift = loss_slope = penalty_slope = 0.0
    for j in members:
        shift -= s.centre[j] * s.change[j]
        loss_slope += s.gradient[j] * s.change[j]
        penalty_slope += lam * s.penalty[j] * s.sign[j] * s.change[j]  # no sign flips on the way
    for i in range(len(direction)):
        direction[i] = shift
    add_rows(s.z, members, s.change, direction)
    linear = penalty_slope - dot(s.observed, direction) - ARMIJO * (loss_slope + penalty_slope)

    length = 1.0
    while True:
        total = try_step(s, length)
        if length * linear + mean * math.log(total / mean) <= ROUNDING * mean or length == 0:
            break
        length = 0.4 * length if length > 1e-20 else 0.0
    accept_step(s, length, mean / total)
    for j in members:
        s.beta[j] += length * s.change[j]
    return length == 1


@inner_kernel
def _swap(members: IntArray, a: int, b: int) -> None:
    members[a], members[b] = members[b], members[a]
