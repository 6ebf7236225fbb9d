"""A column of 0 and 1, with log odds of a 1 = b + sum of w log(1 + x).

No search chooses this mechanism: such a column has it whatever its parents, and no other has.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from countdag.glm.families import Distribution
from countdag.glm.families.binomial import BINOMIAL, Binomial
from countdag.glm.families.family import MEAN, TIMES
from countdag.glm.likelihood.newton import LOGIT
from countdag.glm.likelihood.regression import Estimate, Form, Start
from countdag.models.equation import Equation, Inputs, Targeted
from countdag.models.features import Scale, logarithm
from countdag.models.mechanisms.base import Mechanism, NodeFit, effect_of_doubling
from countdag.models.node import Node
from countdag.support.arrays import FloatArray

YES_OR_NO_GAIN = 1.0  # over a Poisson count, which would then have shown one 2 on average

BERNOULLI = replace(BINOMIAL, name="bernoulli")


class YesOrNo(Mechanism):
    name = "yes_or_no"
    description = "0 or 1, at odds that the parents move"
    feature = logarithm
    link = LOGIT
    families = (BERNOULLI,)
    acts_without_parents = True
    constant_names = ("share",)

    def root(self, node: Node) -> NodeFit:
        return self.fit(node, self.form(node), (), self.cold_start(node, self.form(node), ()))

    def cold_start(self, node: Node, form: Form, parents: tuple[int, ...]) -> Start:
        counts, times = node.levels
        share = (counts @ times + 0.5) / (times.sum() + 1)
        return Start(BERNOULLI, node.flat(parents, special.logit(share)), math.inf)

    def constants(self, node: Node, estimate: Estimate) -> dict[str, float]:
        rows = node.workspace(estimate).rows
        return {"share": float(np.average(rows[MEAN], weights=rows[TIMES]))}

    def distribution(self, equation: Equation, inputs: Inputs) -> Distribution:
        log_odds = np.clip(inputs.predictors[0], -30, 30)
        return Bernoulli(np.ones_like(log_odds), log_odds)

    def when_targeted(self, mean: FloatArray, targeted: Targeted) -> Distribution:
        return Bernoulli(np.ones_like(mean), special.logit(mean.clip(1e-12, 1 - 1e-12)))

    def explain(self, equation: Equation, place: int, scale: Scale) -> tuple[str, str]:
        meaning = effect_of_doubling(equation.slopes[0, place], scale, "the odds of a 1")
        return "log odds per log(1 + count)", meaning


YES_OR_NO = YesOrNo()


def is_yes_or_no(counts: FloatArray, exposure: FloatArray) -> bool:
    """Not if a rare count explains it: one that follows the exposure, and reached no 2 by luck."""
    n, ones = len(counts), counts.sum()
    if counts.max() != 1 or ones == n:
        return False
    as_count = counts @ np.log(exposure * ones / exposure.sum()) - ones
    as_coin = ones * math.log(ones / n) + (n - ones) * math.log1p(-ones / n)
    return bool(as_coin - as_count > YES_OR_NO_GAIN)


@dataclass(frozen=True)
class Bernoulli(Binomial):
    def log_pmf(self, counts: FloatArray) -> FloatArray:
        """A larger count in a new row is scored as a 1, so that it cannot rule the model out."""
        return super().log_pmf(np.minimum(counts, 1))
