"""Each row's hidden factors, given the equations. A priori they are standard normal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from countdag.models.conditions import Conditions, scales_its_sum
from countdag.models.equation import Equation
from countdag.models.features import Scale
from countdag.support.arrays import FloatArray

_NUDGE = 1e-4
_LONGEST_STEP = 1.0
_LARGEST_RESIDUAL = 5.0  # in standard deviations


def improve_scores(
    equations: Sequence[Equation], scales: Sequence[Scale], conditions: Conditions, factors: range
) -> tuple[Conditions, FloatArray]:
    """One step of Fisher scoring towards each row's posterior mode, and its information there.

    ``factors`` are the rows of the context that hold the scores.
    """
    scores = conditions.context.dense[factors]
    gradient = -scores
    information = np.tile(np.eye(len(factors))[:, :, None], len(conditions.exposure))
    for node, equation in enumerate(equations):
        inputs = conditions.inputs(equation, scales)
        now = conditions.distribution(node, equation, inputs)
        mean, spread = now.mean, np.sqrt(now.variance + 1e-9)
        coefs = equation.coefs[:, [1 + equation.context.index(factor) for factor in factors]]
        if scales_its_sum(equation):
            nudged = [inputs._replace(multiplier=inputs.multiplier * (1 + _NUDGE))]
        else:
            steps = _NUDGE * np.eye(len(coefs))[:, :, None]
            nudged = [inputs._replace(predictors=inputs.predictors + step) for step in steps]
        slopes = [conditions.distribution(node, equation, each).mean - mean for each in nudged]
        loadings = coefs.T @ np.array(slopes) / (_NUDGE * spread)
        residuals = (conditions.column(node) - mean) / spread
        gradient += loadings * np.clip(residuals, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        for factor, loading in enumerate(loadings):
            information[factor, : factor + 1] += loading * loadings[: factor + 1]
    for factor in range(len(factors)):
        information[:factor, factor] = information[factor, :factor]
    step = np.linalg.solve(information.T, gradient.T[:, :, None])[:, :, 0].T
    dense = conditions.context.dense.copy()
    dense[factors] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return replace(conditions, context=replace(conditions.context, dense=dense)), information.T
