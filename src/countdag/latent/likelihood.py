"""A linear Gaussian DAG that is seen through noise of known size, fitted by Fisher scoring.

The readings' covariance is C = S + D, where S follows the DAG and D is diagonal. Hidden factors are
the first nodes: they have no parents, a variance of 1, and no reading.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from countdag.support.arrays import BoolArray, FloatArray, IntArray

_MOST_STEPS, _TOLERANCE = 30, 0.05  # in log-likelihood
_LEAST_NOISE = 1e-3  # of a node's variance: its parents leave it at least this
_RIDGE = 1e-6  # factors can be turned without a change, so the information is singular


@dataclass(frozen=True, eq=False)
class Observed:
    covariance: FloatArray
    noise: FloatArray  # the diagonal of D
    n: int


@dataclass(frozen=True, eq=False)
class NoisyDAG:
    """``weights[parent, child]`` may differ from 0 on the ``edges``."""

    data: Observed
    edges: BoolArray
    weights: FloatArray
    variances: FloatArray  # that a node's parents leave

    @classmethod
    def of(cls, data: Observed, edges: BoolArray, covariance: FloatArray) -> "NoisyDAG":
        """From each node's regression on its parents, in a guess at the nodes' ``covariance``."""
        weights, variances = np.zeros(edges.shape), covariance.diagonal().copy()
        for node in np.flatnonzero(edges.any(axis=0)):
            parents = np.flatnonzero(edges[:, node])
            shared = covariance[parents, node]
            weights[parents, node] = np.linalg.solve(covariance[np.ix_(parents, parents)], shared)
            variances[node] -= weights[parents, node] @ shared
        return cls(
            data, edges, weights, np.maximum(variances, _LEAST_NOISE * covariance.diagonal())
        )

    @property
    def n_factors(self) -> int:
        return len(self.edges) - len(self.data.noise)

    @cached_property
    def effects(self) -> FloatArray:
        """Column j holds the total effect of node j on each node."""
        return np.linalg.inv(np.eye(len(self.edges)) - self.weights.T).astype(float, copy=False)

    @cached_property
    def covariance(self) -> FloatArray:
        return (self.effects * self.variances) @ self.effects.T

    @cached_property
    def precision(self) -> FloatArray:
        """Of the readings."""
        return np.linalg.inv(self._of_readings).astype(float, copy=False)

    @cached_property
    def log_likelihood(self) -> float:
        sign, log_determinant = np.linalg.slogdet(self._of_readings)
        if sign <= 0 or not math.isfinite(log_determinant):
            return -math.inf
        return (
            -0.5 * self.data.n * (log_determinant + np.vdot(self.precision, self.data.covariance))
        )

    def completed(self) -> FloatArray:
        """The expected covariance of all nodes, given the readings: EM's."""
        gain = self.covariance[:, self.n_factors :] @ self.precision
        return self.covariance + gain @ (self.data.covariance - self._of_readings) @ gain.T

    def fitted(self) -> "NoisyDAG":
        current, k = self, self.n_factors
        floor = _LEAST_NOISE * (1 - self.data.noise)
        for _ in range(_MOST_STEPS):
            step, n_edges = current._step, len(current._parameters[0]) - len(floor)
            if current._gradient @ step / 2 < _TOLERANCE:
                break
            for length in (1, 0.3, 0.1, 0.01):
                weights, variances = current.weights.copy(), current.variances.copy()
                weights[self.edges] += length * step[:n_edges]
                variances[k:] = np.maximum(variances[k:] + 2 * length * step[n_edges:], floor)
                trial = replace(current, weights=weights, variances=variances)
                if trial.log_likelihood > current.log_likelihood:
                    break
            else:
                break
            current, gain = trial, trial.log_likelihood - current.log_likelihood
            if gain < _TOLERANCE:
                break
        return current

    def with_edges(self, edges: BoolArray) -> "NoisyDAG":
        if (self.edges & ~edges).any():  # a lost parent's work passes to the others
            return NoisyDAG.of(self.data, edges, self.completed()).fitted()
        return replace(self, edges=edges).fitted()

    def losses(self) -> FloatArray:
        """What each edge's removal would lose, by Wald's test; infinite where there is none."""
        n_edges, losses = int(self.edges.sum()), np.full(self.edges.shape, math.inf)
        inverse_root = linalg.lapack.dtrtri(self._root, lower=1)[0]
        losses[self.edges] = (
            self.weights[self.edges] ** 2 / (inverse_root**2).sum(axis=0)[:n_edges] / 2
        )
        return losses

    def gains(self, is_open: BoolArray, most: int) -> FloatArray:
        """What each open edge would gain, by Rao's test, for the ``most`` that promise most."""
        p, (products, slopes) = len(self.edges), self._products
        own = np.outer(products.diagonal()[:p], products.diagonal()[p:]) + products[:p, p:] ** 2
        promise = np.where(is_open, slopes[:p, p:] ** 2 / own, 0)
        chosen = np.argsort(-promise, axis=None, kind="stable")[: min(most, is_open.sum())]
        parents, children = np.unravel_index(chosen, promise.shape)
        between = self._information(self._parameters, (parents, p + children))
        overlap = linalg.solve_triangular(self._root, between, lower=True, check_finite=False)
        left = self.data.n * own[parents, children] - (overlap**2).sum(axis=0)
        score = self.data.n * slopes[parents, p + children] - self._step @ between
        gains = np.zeros(self.edges.shape)
        gains[parents, children] = (
            score**2 / np.maximum(left, 1e-4 * self.data.n * own[parents, children]) / 2
        )
        return gains

    @cached_property
    def _of_readings(self) -> FloatArray:
        return self.covariance[self.n_factors :, self.n_factors :] + np.diag(self.data.noise)

    @cached_property
    def _products(self) -> tuple[FloatArray, FloatArray]:
        """A parameter moves S by u v' + v u', for two of the columns of S and of the effects.

        These are all pairs' u' W v and u' (W C W - W) v, with W the precision.
        """
        vectors = np.hstack([self.covariance, self.effects])[self.n_factors :]
        weighted = self.precision @ vectors
        products = vectors.T @ weighted
        return products, weighted.T @ (self.data.covariance @ weighted) - products

    @cached_property
    def _parameters(self) -> tuple[IntArray, IntArray]:
        """The u and v of each edge's weight, and then of half of each variance."""
        p, (parents, children) = len(self.edges), np.nonzero(self.edges)
        nodes = p + np.arange(self.n_factors, p)
        return np.r_[parents, nodes], np.r_[p + children, nodes]

    def _information(self, rows: tuple[IntArray, ...], columns: tuple[IntArray, ...]) -> FloatArray:
        (u, v), (x, y), products = rows, columns, self._products[0]
        by_u, by_v = products[u], products[v]
        return self.data.n * (by_u[:, x] * by_v[:, y] + by_u[:, y] * by_v[:, x])

    @cached_property
    def _root(self) -> FloatArray:
        information = self._information(self._parameters, self._parameters)
        information[np.diag_indices_from(information)] *= 1 + _RIDGE
        information[np.diag_indices_from(information)] += _RIDGE
        return linalg.cholesky(information, lower=True, check_finite=False)

    @cached_property
    def _gradient(self) -> FloatArray:
        return self.data.n * self._products[1][self._parameters]

    @cached_property
    def _step(self) -> FloatArray:
        return linalg.cho_solve((self._root, True), self._gradient, check_finite=False)
