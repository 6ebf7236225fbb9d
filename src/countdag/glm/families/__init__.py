"""Distributions of a count given its log rate.

A family is a module with three kernels:

- ``evaluate(response, eta, size, slope, weight)`` returns the log-likelihood without its log(y!)
  term, and its first two derivatives in log(size). It fills ``slope`` and ``weight`` with the
  first and minus the second derivative in each row's eta.
- ``start_size(response, eta)`` guesses the size.
- ``in_doubt(response, eta, size)`` says whether another family might fit better.

To add one, write such a module, and give it an entry in `FAMILIES` and a branch in each kernel
below. numba cannot cache a kernel that takes another as an argument, hence the branches. The fitted
model (`learners.count_model` and `learners.refit`) also needs the family's distribution.
"""

from dataclasses import dataclass

from countdag.arrays import FloatArray
from countdag.glm.families import negbin, poisson
from countdag.glm.families.negbin import evaluate as evaluate_negbin
from countdag.glm.families.poisson import Response
from countdag.glm.families.poisson import evaluate as evaluate_poisson
from countdag.jit import kernel

POISSON, NEGBIN = range(2)


@dataclass(frozen=True)
class Family:
    """``code`` picks the kernels; ``n_parameters`` counts those beyond the rate."""

    name: str
    code: int
    n_parameters: int


FAMILIES = {"poisson": Family("poisson", POISSON, 0), "negbin": Family("negbin", NEGBIN, 1)}


@kernel
def evaluate(
    code: int, r: Response, eta: FloatArray, size: float, slope: FloatArray, weight: FloatArray
) -> tuple[float, float, float]:
    """The family's ``evaluate``."""
    if code == NEGBIN:
        return evaluate_negbin(r, eta, size, slope, weight)
    return evaluate_poisson(r, eta, size, slope, weight)


@kernel
def start_size(code: int, r: Response, eta: FloatArray) -> float:
    """The family's ``start_size``."""
    return negbin.start_size(r, eta) if code == NEGBIN else poisson.start_size(r, eta)


@kernel
def in_doubt(code: int, r: Response, eta: FloatArray, size: float) -> bool:
    """The family's ``in_doubt``."""
    return negbin.in_doubt(r, eta, size) if code == NEGBIN else poisson.in_doubt(r, eta, size)
