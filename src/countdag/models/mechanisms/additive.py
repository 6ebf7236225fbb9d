"""mean = b + sum of w x, held above a small floor."""

import numpy as np

from countdag.glm.families import Distribution
from countdag.glm.families.family import MEAN
from countdag.glm.likelihood.newton import IDENTITY
from countdag.glm.likelihood.regression import Estimate, Form, Start
from countdag.models.equation import Equation, Inputs
from countdag.models.features import Scale, as_counted
from countdag.models.mechanisms.base import Mechanism, NodeFit, around
from countdag.models.node import Node
from countdag.support.arrays import FloatArray


class Additive(Mechanism):
    name = "additive"
    description = "each unit of a parent adds a fixed amount to the mean"
    feature = as_counted
    link = IDENTITY
    extrapolates = True
    constant_names = ("floor",)

    def scored(self, node: Node, estimate: Estimate, extra: float = 0.0) -> NodeFit:
        """A parent that subtracts pays twice: with the floor, it can mimic any steep fall."""
        n_negative = sum(weight < 0 for weight in estimate.coefs[1 + len(node.context) :].tolist())
        return super().scored(node, estimate, extra - n_negative * node.design.parameter_penalty)

    def cold_start(self, node: Node, form: Form, parents: tuple[int, ...]) -> Start:
        return Start(node.root.family, node.flat(parents, node.mean_rate), node.root.size)

    def constants(self, node: Node, estimate: Estimate) -> dict[str, float]:
        # A new row must not be ruled out by a sum that falls below any that was seen.
        rates = node.workspace(estimate).rows[MEAN] / node.design.exposure[0]
        return {"floor": float(rates.min())}

    def distribution(self, equation: Equation, inputs: Inputs) -> Distribution:
        return around(self.mean(equation, inputs), equation.family, equation.size)

    def mean(self, equation: Equation, inputs: Inputs) -> FloatArray:
        rate = inputs.predictors[0] * inputs.multiplier
        return np.maximum(rate, equation.constants["floor"]) * inputs.exposure

    def explain(self, equation: Equation, place: int, scale: Scale) -> tuple[str, str]:
        return "mean per count", f"one more adds {equation.slopes[0, place]:.3g} to the mean"


ADDITIVE = Additive()
