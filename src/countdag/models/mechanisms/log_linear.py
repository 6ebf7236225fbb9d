"""log mean = b + sum of w x: Park and Park's Poisson SEM."""

from countdag.models.equation import Equation
from countdag.models.features import Scale, as_counted
from countdag.models.mechanisms.base import Mechanism, factor


class LogLinear(Mechanism):
    name = "log_linear"
    description = "each unit of a parent multiplies the mean by a fixed factor"
    feature = as_counted

    def explain(self, equation: Equation, place: int, scale: Scale) -> tuple[str, str]:
        weight = equation.slopes[0, place]
        return "log mean per count", f"one more multiplies the mean by {factor(weight)}"


LOG_LINEAR = LogLinear()
