"""log mean = b + sum of w x^2 / (x^2 + h^2), where h is the parent's median above zero."""

from countdag.models.equation import Equation
from countdag.models.features import Scale
from countdag.models.mechanisms.base import Mechanism, factor
from countdag.support.arrays import FloatArray


def saturation(rates: FloatArray, scale: Scale) -> FloatArray:
    return rates**2 / (rates**2 + scale.typical**2)


class Saturating(Mechanism):
    name = "saturating"
    description = "each parent's effect on the mean levels off"
    feature = saturation

    def explain(self, equation: Equation, place: int, scale: Scale) -> tuple[str, str]:
        return "log mean at saturation", (
            f"it multiplies the mean by up to {factor(equation.slopes[0, place])}; "
            f"the effect is half complete at {scale.typical:.4g}"
        )


SATURATING = Saturating()
