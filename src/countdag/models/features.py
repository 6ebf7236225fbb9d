"""How a parent's count, per unit of exposure, enters its child's linear predictor."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from countdag.support.arrays import FloatArray

ParentTransform = Literal["identity", "log1p"]
TRANSFORM_MECHANISMS: dict[ParentTransform, str] = {"identity": "log_linear", "log1p": "power_law"}


class Scale(NamedTuple):
    """A column's training values: the lowest, the highest, and a typical one above zero."""

    low: float
    high: float
    typical: float
    is_yes_or_no: bool = False

    def rates(self, counts: FloatArray, exposure: FloatArray) -> FloatArray:
        """A yes is the same in a row of any size."""
        return counts if self.is_yes_or_no else counts / exposure

    @property
    def log_doubling(self) -> float:
        """What log(1 + count) gains when a typical count doubles, or when a no becomes a yes."""
        if self.is_yes_or_no:
            return math.log(2)
        return math.log1p(2 * self.typical) - math.log1p(self.typical)

    @classmethod
    def of(cls, rates: FloatArray) -> "Scale":
        positive = rates[rates > 0]
        typical = float(np.median(positive)) if positive.size else 1.0
        return cls(float(rates.min()), float(rates.max()), typical)


YES_OR_NO_SCALE = Scale(0.0, 1.0, 1.0, is_yes_or_no=True)
Feature = Callable[[FloatArray, Scale], FloatArray]  # it must keep zero at zero


def as_counted(rates: FloatArray, scale: Scale) -> FloatArray:
    return rates


def logarithm(rates: FloatArray, scale: Scale) -> FloatArray:
    return np.log1p(rates)
