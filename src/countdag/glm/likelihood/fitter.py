"""Maximum-likelihood fits of one column of a table on a few of the others."""

import math
from dataclasses import dataclass

import numpy as np

from countdag.arrays import FloatArray
from countdag.glm.families import FAMILIES, Family
from countdag.glm.lasso.design import standardise
from countdag.glm.likelihood.newton import maximise_likelihood, score_tests
from countdag.glm.simd import LOG_LIMIT

FAMILY_CHOICES = ("auto", *FAMILIES)
_SKEWED_CORRELATION = 0.9  # between a column and its logarithm


@dataclass(slots=True)
class NodeFit:
    """One regression, on standardised parents. ``coefs`` ends with the intercept."""

    node: int
    parents: tuple[int, ...]
    family: Family
    size: float
    score: float  # log-likelihood, without log(y!), less BIC's price of the family's parameters
    summary: FloatArray

    @property
    def coefs(self) -> FloatArray:
        return self.summary[0]

    @property
    def variances(self) -> FloatArray:
        return self.summary[1, :-1]

    def start_for(self, parents: tuple[int, ...]) -> FloatArray:
        """A start for other parents: a new one gets 0, a dropped one leaves its mean effect."""
        coefs, _, centres = self.summary.tolist()
        start, intercept = dict.fromkeys(parents, 0.0), coefs[-1]
        for parent, coef, centre in zip(self.parents, coefs, centres, strict=False):
            if parent in start:
                start[parent] = coef
            else:
                intercept += coef * centre
        return np.array([*start.values(), intercept])


class NodeFitter:
    """Fits nodes of one table. With ``family="auto"``, BIC picks the family of each fit."""

    def __init__(
        self, counts: FloatArray, features: FloatArray, offset: FloatArray, family: str, tol: float
    ) -> None:
        z, self.centre, self.scale = standardise(features)
        # A few huge values in a parent hide its effect from a score test, though not from the
        # likelihood. So a skewed column is also tested through its logarithm, kept below z.
        tamed = standardise(np.log1p(features))[0]
        self._skewed = np.flatnonzero((z * tamed).mean(axis=1) < _SKEWED_CORRELATION)
        self.z = np.vstack([z, tamed[self._skewed]])
        self.offset, self.tol = offset, tol
        self.families = list(FAMILIES.values()) if family == "auto" else [FAMILIES[family]]
        self.parameter_price = 0.5 * math.log(len(counts))
        self.responses = [_response(column) for column in counts.T]
        self._floors = [-math.inf] * len(self.responses)
        self.roots = [self.fit(node, (), None) for node in range(len(self.responses))]
        self._floors = [root.score for root in self.roots]

    def fit(self, node: int, parents: tuple[int, ...], near: NodeFit | None) -> NodeFit:
        """Fit ``node`` on ``parents``, starting from a fit ``near`` it."""
        if near is None:
            start, floor = np.zeros(len(parents) + 1), math.inf
            best, in_doubt = self._fit(node, parents, self.families[0], start, 0.0, floor)
        else:
            start, floor = near.start_for(parents), self._floors[node]
            best, in_doubt = self._fit(node, parents, near.family, start, near.size, floor)
        for family in [other for other in self.families if in_doubt and other is not best.family]:
            rival, _ = self._fit(node, parents, family, best.coefs, 0.0, self._floors[node])
            best = rival if rival.score > best.score else best
        return best

    def score_tests(self, fit: NodeFit) -> FloatArray:
        """Rao's statistic for adding each column to ``fit``."""
        parents, response = np.array(fit.parents, dtype=np.int64), self.responses[fit.node]
        found = score_tests(
            self.z, parents, *response, self.offset, fit.family.code, fit.coefs, fit.size
        )
        statistics, of_logarithms = found[: len(self.roots)], found[len(self.roots) :]
        statistics[self._skewed] = np.maximum(statistics[self._skewed], of_logarithms)
        statistics[parents] = 0.0
        return statistics

    def rates(self, fit: NodeFit) -> FloatArray:
        """The fitted mean of each row."""
        effects = (fit.coefs[:-1, None] * self.z[list(fit.parents)]).sum(axis=0)
        return np.exp(np.minimum(self.offset + fit.coefs[-1] + effects, LOG_LIMIT))

    def _fit(
        self,
        node: int,
        parents: tuple[int, ...],
        family: Family,
        start: FloatArray,
        size: float,
        floor: float,
    ) -> tuple[NodeFit, bool]:
        columns, response = np.array(parents, dtype=np.int64), self.responses[node]
        value, size, in_doubt, summary = maximise_likelihood(
            self.z, columns, *response, self.offset, family.code, start, size, floor, self.tol
        )
        score = value - family.n_parameters * self.parameter_price
        return NodeFit(node, parents, family, size, score, summary), in_doubt


def _response(counts: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    levels, times = np.unique(counts, return_counts=True)
    return np.array(counts, dtype=np.float64), levels, times.astype(np.float64)
