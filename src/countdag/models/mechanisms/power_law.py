"""log mean = b + sum of w log(1 + x)."""

import math

from countdag.models.equation import Equation
from countdag.models.features import Scale, logarithm
from countdag.models.mechanisms.base import Mechanism, factor


class PowerLaw(Mechanism):
    name = "power_law"
    description = "the mean goes as a power of each parent"
    feature = logarithm

    def explain(self, equation: Equation, place: int, scale: Scale) -> tuple[str, str]:
        doubled = factor(equation.slopes[0, place] * math.log(2))
        return "log mean per log(1 + count)", f"doubling it multiplies the mean by {doubled}"


POWER_LAW = PowerLaw()
