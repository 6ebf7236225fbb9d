"""Each node's best parents under an order, by forward and backward steps over remembered fits."""

from dataclasses import dataclass

import numpy as np

from countdag.glm.likelihood import NodeFit, NodeFitter
from countdag.learners.knowledge import Constraints

# Score and Wald tests only approximate a change in likelihood. A step is refitted if its test
# comes within these factors of breaking even.
import os

_ADD_SLACK = float(os.environ.get("AS", 0.7))
_DROP_SLACK = float(os.environ.get("DS", 1.5))
_ADD_TRIES = int(os.environ.get("AT", 2))
_MOST_REMEMBERED = 300_000  # fits, of about 2 kB each


@dataclass(slots=True)
class ParentSet:
    """A fit, its penalised score, and the steps from it that are worth trying, best first."""

    fit: NodeFit
    score: float
    additions: list[int] | None = None
    removals: list[int] | None = None


class ParentSearch:
    """Fits and their tests do not depend on the order, so they are computed once."""

    def __init__(
        self, fitter: NodeFitter, known: Constraints, edge_price: float, max_parents: int
    ) -> None:
        self.fitter, self.known = fitter, known
        self.edge_price, self.max_parents = edge_price, max_parents
        self.n_fits = 0
        self._remembered: dict[tuple[int, tuple[int, ...]], ParentSet] = {}

    def smallest(self, node: int) -> ParentSet:
        """The node with its required parents alone."""
        required = np.flatnonzero(self.known.required[:, node])
        return self._with(self.fitter.roots[node], tuple(required.tolist()))

    def improve(self, current: ParentSet, rank: list[float]) -> ParentSet:
        """A local optimum, reached from ``current``, among the nodes of lower ``rank``."""
        limit = rank[current.fit.node]
        earlier = tuple(parent for parent in current.fit.parents if rank[parent] < limit)
        current = self._with(current.fit, earlier)
        while better := self._drop_one(current) or self._add_one(current, rank):
            current = better
        return current

    def additions(self, current: ParentSet) -> list[int]:
        """The columns that might pay their price as one more parent."""
        if current.additions is None:
            fit = current.fit
            statistics = self.fitter.score_tests(fit) * self.known.allowed[:, fit.node]
            promising = np.flatnonzero(statistics > 2 * self.edge_price * _ADD_SLACK)
            current.additions = promising[np.argsort(-statistics[promising], stable=True)].tolist()
        return current.additions

    def _add_one(self, current: ParentSet, rank: list[float]) -> ParentSet | None:
        fit = current.fit
        if len(fit.parents) >= self.max_parents:
            return None
        limit = rank[fit.node]
        for new in [node for node in self.additions(current) if rank[node] < limit][:_ADD_TRIES]:
            trial = self._with(fit, tuple(sorted((*fit.parents, new))))
            if trial.score > current.score:
                return trial
        return None

    def _drop_one(self, current: ParentSet) -> ParentSet | None:
        fit = current.fit
        if current.removals is None:
            wald = (fit.coefs[:-1] ** 2 / fit.variances).tolist()
            current.removals = [
                parent
                for statistic, parent in sorted(zip(wald, fit.parents, strict=True))
                if statistic < 2 * self.edge_price * _DROP_SLACK
                and not self.known.required[parent, fit.node]
            ]
        for old in current.removals:
            trial = self._with(fit, tuple(parent for parent in fit.parents if parent != old))
            if trial.score > current.score:
                return trial
        current.removals = []
        return None

    def _with(self, near: NodeFit, parents: tuple[int, ...]) -> ParentSet:
        key = (near.node, parents)
        if key not in self._remembered:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            fit = self.fitter.fit(near.node, parents, near)
            self._remembered[key] = ParentSet(fit, fit.score - self.edge_price * len(parents))
            self.n_fits += 1
        return self._remembered[key]
