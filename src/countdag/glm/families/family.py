"""A family is a kernel for fitting, and a distribution for everything after the fit.

The kernel, ``evaluate(rows, levels, size)``, works on the rows that are named below. It returns the
log-likelihood without its log(y!) term, and the first two derivatives of that in log(size).
``levels`` holds the distinct counts, ascending, above how often each occurs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from countdag.support.arrays import FloatArray, IntArray

(
    # What a kernel reads.
    COUNT,
    TIMES,  # how often the row occurs; 0 leaves it out
    TRIALS,
    ETA,  # the log of RATE
    RATE,  # a mean, or odds
    # What it writes. Derivatives are multiplied by TIMES, and a weight is minus a second one.
    MEAN,
    VARIANCE,
    SLOPE,
    WEIGHT,
    # Only for a family with a second predictor.
    ETA_2,
    SLOPE_2,
    WEIGHT_2,
    WEIGHT_BETWEEN,
    WEIGHT_WITH_SIZE,
    WEIGHT_2_WITH_SIZE,
) = range(15)
N_ROWS = {1: ETA_2, 2: WEIGHT_2_WITH_SIZE + 1}  # by the number of predictors

Evaluation = tuple[float, float, float]
_MATRIX = types.float64[:, ::1]
_SIGNATURE = types.UniTuple(types.float64, 3)(_MATRIX, _MATRIX, types.float64)


@dataclass(frozen=True, eq=False)
class Family:
    """A family with a size nears another, without one, as the size grows."""

    name: str
    evaluate: Callable[[FloatArray, FloatArray, float], Evaluation]
    has_size: bool
    n_predictors: int = 1
    has_expected_weights: bool = True  # or else observed ones, which the identity link replaces

    @cached_property
    def address(self) -> int:
        """Of the kernel, which is compiled on first use. See `call_family`."""
        compiled = self.evaluate.get_compile_result(_SIGNATURE)  # type: ignore[attr-defined]
        return types.CompileResultWAP(compiled).address


@intrinsic
def call_family(typing: Any, address: Any, rows: Any, levels: Any, size: Any) -> Any:
    """Call a family's kernel from another. numba cannot cache a kernel that is passed a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = map(context.get_value_type, (_SIGNATURE.return_type, *_SIGNATURE.args))
        function = ir.FunctionType(next(kinds), list(kinds))
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return _SIGNATURE.return_type(types.int64, *_SIGNATURE.args), generate


class Distribution(Protocol):
    """One distribution of a count for each row of a table."""

    @property
    def mean(self) -> FloatArray: ...

    @property
    def variance(self) -> FloatArray: ...

    def log_pmf(self, counts: FloatArray) -> FloatArray: ...

    def cdf(self, counts: FloatArray) -> FloatArray: ...

    def sample(self, rng: np.random.Generator) -> IntArray: ...
