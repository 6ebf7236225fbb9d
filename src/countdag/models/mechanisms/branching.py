"""Each unit of parent k survives into the child with chance w_k, beside Poisson arrivals.

The mean is additive, and the variance is below it by the sum of w^2 x. The weights are those of
the additive Poisson fit, which loses little against maximum likelihood and costs far less.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from countdag.glm.families import POISSON, Distribution
from countdag.glm.families.family import COUNT, MEAN, TIMES
from countdag.glm.likelihood.regression import Estimate, Form, Start
from countdag.models.equation import Equation, Inputs
from countdag.models.features import Scale
from countdag.models.mechanisms.additive import ADDITIVE, Additive
from countdag.models.mechanisms.base import NodeFit
from countdag.models.node import Node
from countdag.support.arrays import FloatArray, IntArray

BRANCHING_LARGEST_CHANCE = 0.9  # if all of a parent survives it is a part, which is told as trials
BRANCHING_FEW_ARRIVALS = 0.05  # of the mean; with fewer and one parent, trials should win a tie

_FREQUENCIES = 48  # the characteristic function is below rounding error at any later one


class Branching(Additive):
    name = "branching"
    description = "each unit of a parent survives into it by chance, beside new arrivals"
    fallback = ADDITIVE

    def rival(
        self, node: Node, parents: tuple[int, ...], current: NodeFit, least_gain: float
    ) -> NodeFit | None:
        found = current.estimate
        if math.isfinite(least_gain) and (found.family is not POISSON or found.excess_z > 0):
            return None
        return super().rival(node, parents, current, least_gain - found.excess_z**2)

    def fit(self, node: Node, form: Form, parents: tuple[int, ...], start: Start) -> NodeFit:
        found = self.estimate(node, form, parents, start)
        chances = found.coefs[len(found.coefs) - len(parents) :]
        if (
            found.family is not POISSON
            or chances.min() < 0
            or chances.max() > BRANCHING_LARGEST_CHANCE
        ):
            return ADDITIVE.scored(node, found)
        rows = node.workspace(found).rows
        counts = np.array([node.design.counts(parent) for parent in parents])
        by_row = (chances[:, None] * node.multiplier(found)).clip(max=0.99)
        survivors = Survivors.with_mean(rows[MEAN], counts, by_row, node.design.least_rate)
        value = (rows[TIMES] * survivors.saddle_point(rows[COUNT])).sum()
        # One parent and hardly any arrivals is trials, which should win a tie.
        is_trials = (
            len(parents) == 1
            and survivors.arrivals.sum() < BRANCHING_FEW_ARRIVALS * rows[MEAN].sum()
        )
        penalty = node.design.parameter_penalty if is_trials else 0.0
        return self.scored(node, found, float(value - penalty) - found.value)

    def constants(self, node: Node, estimate: Estimate) -> dict[str, float]:
        return {"floor": node.design.least_rate}

    def distribution(self, equation: Equation, inputs: Inputs) -> Distribution:
        mean = inputs.predictors[0] * inputs.multiplier * inputs.exposure
        chances = (equation.slopes[0][:, None] * inputs.multiplier).clip(0, 0.99)
        return Survivors.with_mean(mean, inputs.parents, chances, equation.constants["floor"])

    def explain(self, equation: Equation, place: int, scale: Scale) -> tuple[str, str]:
        chance = equation.slopes[0, place]
        return "share that survives", f"each unit survives with chance {chance:.3g}"


BRANCHING = Branching()


@dataclass(frozen=True)
class Survivors:
    """A Poisson count plus one binomial count for each row of ``parents``."""

    arrivals: FloatArray
    parents: FloatArray
    chances: FloatArray  # it broadcasts against ``parents``

    @classmethod
    def with_mean(
        cls, mean: FloatArray, parents: FloatArray, chances: FloatArray, floor: float
    ) -> "Survivors":
        arrivals = np.maximum(mean - (chances * parents).sum(axis=0), floor)
        return cls(arrivals, parents, chances)

    @property
    def mean(self) -> FloatArray:
        return self.arrivals + (self.parents * self.chances).sum(axis=0)

    @property
    def variance(self) -> FloatArray:
        return self.arrivals + (self.parents * self.chances * (1 - self.chances)).sum(axis=0)

    def sample(self, rng: np.random.Generator) -> IntArray:
        survivors = rng.binomial(self.parents.astype(np.int64), self.chances).sum(axis=0)
        return survivors + rng.poisson(self.arrivals)

    def log_pmf(self, counts: FloatArray) -> FloatArray:
        """Exact, and as precise in the tails: by Fourier inversion after centring on each count."""
        tilted, log_ratio = self._centred_on(np.maximum(counts, 0.5), counts)
        period, angles, spectrum = tilted._spectrum()
        waves = (spectrum * np.exp(-1j * angles * counts)).real.sum(axis=0)
        return log_ratio + np.log(np.maximum((1 + 2 * waves) / period, 1e-300))

    def cdf(self, counts: FloatArray) -> FloatArray:
        period, angles, spectrum = self._spectrum()
        first = np.rint(self.mean) - period // 2
        length = np.clip(counts - first + 1, 0, period)
        summed = np.exp(-1j * angles * (first + (length - 1) / 2)) * np.sin(angles * length / 2)
        waves = (spectrum * summed / np.sin(angles / 2)).real.sum(axis=0)
        return np.clip((length + 2 * waves) / period, 0, 1)

    def saddle_point(self, counts: FloatArray) -> FloatArray:
        """log(pmf y!) to second order, and exactly for Poisson counts. The search uses this."""
        y = np.maximum(counts, 1)
        tilted, log_ratio = self._centred_on(y, y)
        spread = tilted.chances * (1 - tilted.chances)
        second = tilted.variance
        third = tilted.arrivals + (self.parents * spread * (1 - 2 * tilted.chances)).sum(axis=0)
        fourth = tilted.arrivals + (self.parents * spread * (1 - 6 * spread)).sum(axis=0)
        width = np.maximum(second - fourth / second / 4 + 5 / 12 * (third / second) ** 2, 0.16)
        positive = log_ratio + y * (np.log(y) - 1) + 0.5 * np.log((y + 1 / 6) / width)
        none = (self.parents * np.log1p(-self.chances)).sum(axis=0) - self.arrivals
        return np.where(counts > 0, positive, none)

    def _centred_on(self, mean: FloatArray, counts: FloatArray) -> tuple["Survivors", FloatArray]:
        """The exponential tilt with this mean, and log(own pmf / its pmf) at ``counts``."""
        tilt = mean / self.mean
        for _ in range(50):
            scale = 1 + self.chances * (tilt - 1)
            tilted = Survivors(self.arrivals * tilt, self.parents, self.chances * tilt / scale)
            step = (mean - tilted.mean) / tilted.variance
            if np.abs(step).max() < 1e-3:
                break
            tilt = tilt * np.exp(np.clip(step, -2, 2))
        cumulant = tilted.arrivals - self.arrivals + (self.parents * np.log(scale)).sum(axis=0)
        return tilted, cumulant - counts * np.log(tilted.arrivals / self.arrivals)

    def _spectrum(self) -> tuple[FloatArray, FloatArray, NDArray[np.complex128]]:
        """An odd period that holds all the mass, its frequencies, and the transform at them."""
        period = 2 * np.ceil(8 * np.sqrt(self.variance) + 12) + 1
        orders = np.arange(1, _FREQUENCIES + 1)[:, None]
        angles = 2 * np.pi * np.minimum(orders, period // 2) / period
        turn = np.expm1(1j * angles)
        log_spectrum = self.arrivals * turn
        for counts, chance in zip(self.parents, self.chances, strict=True):
            log_spectrum += counts * np.log1p(chance * turn)
        return period, angles, np.exp(log_spectrum) * (orders <= period // 2)
