"""Counts that are noisy readings of a graph on hidden rates. No learner here has this model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from countdag.graphs import GraphKind
from countdag.parameters import check_number
from countdag.simulate.base import Generator, Range, Simulation, check_range


@dataclass(frozen=True, kw_only=True)
class NoisyReadings(Generator):
    """A linear Gaussian SEM on log rates, each of standard deviation ``spread``.

    Counts are Poisson at those rates. A parent's rate acts on its child, and its count does not.
    """

    kind: ClassVar[GraphKind] = "dag"

    intercept: Range = (0.5, 2.5)
    weight: Range = (0.5, 1.0)
    spread: float = 0.8
    vary_indegree: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("intercept", self.intercept)
        check_range("weight", self.weight, low=0)
        check_number("spread", self.spread, 0, 3, strict=True)

    def _draw(self, n: int, p: int, d: int, rng: np.random.Generator) -> Simulation:
        hidden, weights = rng.normal(size=(p, n)), np.zeros((p, p))
        parents_of = self._parent_source(p, d, rng, vary=self.vary_indegree)
        for node in range(p):
            parents = parents_of(node)
            slopes = rng.uniform(*self.weight, len(parents)) * rng.choice([-1, 1], len(parents))
            hidden[node] += (slopes[:, None] * hidden[parents]).sum(axis=0)
            scale = np.sqrt(np.mean(hidden[node] ** 2))
            hidden[node] /= scale
            weights[parents, node] = slopes / scale
        intercepts = rng.uniform(*self.intercept, size=p)
        counts = rng.poisson(np.exp(intercepts + self.spread * hidden.T))
        return Simulation(counts, weights, intercepts, self.kind)
