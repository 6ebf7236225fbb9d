"""Each row's hidden factors, given the equations. A priori they are standard normal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from countdag.arrays import FloatArray
from countdag.models.conditions import Conditions
from countdag.models.equation import Equation
from countdag.models.features import Scale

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
        mean, spread, slopes = now.mean, np.sqrt(now.variance + 1e-9), []
        for factor in factors:
            nudge = _NUDGE * equation.coefs[:, [1 + equation.context.index(factor)]]
            nudged = inputs._replace(predictors=inputs.predictors + nudge)
            slopes.append((conditions.distribution(node, equation, nudged).mean - mean) / _NUDGE)
        loadings = np.array(slopes) / spread
        residuals = (conditions.column(node) - mean) / spread
        gradient += loadings * np.clip(residuals, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        information += loadings[:, None] * loadings
    step = np.linalg.solve(information.T, gradient.T[:, :, None])[:, :, 0].T
    dense = conditions.context.dense.copy()
    dense[factors] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return replace(conditions, context=replace(conditions.context, dense=dense)), information.T
