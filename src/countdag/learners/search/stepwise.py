"""Each node's best parents under an order, by forward and backward steps over remembered fits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from countdag.glm.likelihood.fitter import NodeFit, NodeFitter
from countdag.learners.core.knowledge import Constraints

_MOST_REMEMBERED = 250_000  # fits, of 1 to 3 kB each
_WEAKEST_TEST = 2.0  # score statistics below this are not kept
_DROP_SLACK = 1.5  # a parent is tried without if its Wald test is within this factor of its price


@dataclass(frozen=True)
class Effort:
    """How hard to look. A score test only approximates what a refit would gain."""

    add_slack: float  # a parent is tried if its score test reaches this share of its price
    add_tries: int  # among this many of the best tests
    swaps: bool  # a parent that almost pays may replace another
    patience: float  # a moving node turns back this many edge prices below its best position


ROUGH = Effort(add_slack=1.0, add_tries=2, swaps=False, patience=4)
THOROUGH = Effort(add_slack=0.5, add_tries=4, swaps=True, patience=10)


class FitStore:
    """Fits and their tests depend on neither the order nor the price, so each is made once."""

    def __init__(self, fitter: NodeFitter, known: Constraints, max_parents: int) -> None:
        self.fitter, self.known, self.max_parents = fitter, known, max_parents
        self.n_fits = 0
        self._fits: dict[tuple[int, tuple[int, ...]], NodeFit] = {}
        self._tests: dict[tuple[int, tuple[int, ...]], NDArray[np.float32]] = {}

    def smallest(self, node: int) -> NodeFit:
        """The node on its required parents alone."""
        required = np.flatnonzero(self.known.required[:, node])
        return self.fit(self.fitter.roots[node], tuple(required.tolist()))

    def fit(self, near: NodeFit, parents: tuple[int, ...]) -> NodeFit:
        """The node of ``near`` on the sorted ``parents``."""
        key = (near.node, parents)
        if key not in self._fits:
            if len(self._fits) >= _MOST_REMEMBERED:
                self._fits.clear()
                self._tests.clear()
            self._fits[key] = self.fitter.fit(near.node, parents, near)
            self.n_fits += 1
        return self._fits[key]

    def promising(self, fit: NodeFit, threshold: float) -> list[int]:
        """The allowed parents whose score statistic exceeds ``threshold``, best first."""
        key = (fit.node, fit.parents)
        if key not in self._tests:
            statistics = self.fitter.score_tests(fit) * self.known.allowed[:, fit.node]
            kept = np.flatnonzero(statistics > _WEAKEST_TEST)
            kept = kept[np.argsort(-statistics[kept], kind="stable")]
            self._tests[key] = np.array([kept, statistics[kept]], dtype=np.float32)
        nodes, statistics = self._tests[key]
        return nodes[statistics > threshold].astype(np.int64).tolist()


@dataclass(slots=True)
class ParentSet:
    """A fit, its penalised score, and the steps from it that are worth trying, best first."""

    fit: NodeFit
    score: float
    additions: list[int] | None = None
    removals: list[int] | None = None


class ParentSearch:
    """Stepwise selection at one price an edge and one effort."""

    def __init__(self, store: FitStore, edge_price: float, effort: Effort) -> None:
        self.store, self.known = store, store.known
        self.edge_price, self.effort = edge_price, effort
        self._sets: dict[tuple[int, tuple[int, ...]], ParentSet] = {}

    def improve(self, fit: NodeFit, rank: list[float]) -> ParentSet:
        """A local optimum, reached from ``fit``, among the nodes of lower ``rank``."""
        limit, required = rank[fit.node], self.known.required
        kept = (k for k in fit.parents if rank[k] < limit or required[k, fit.node])
        current = self._with(fit, tuple(kept))
        while better := self._drop_one(current) or self._add_one(current, rank):
            current = better
        return current

    def additions(self, current: ParentSet) -> list[int]:
        """The columns that might pay their price as one more parent."""
        if current.additions is None:
            threshold = 2 * self.edge_price * self.effort.add_slack
            current.additions = self.store.promising(current.fit, threshold)
        return current.additions

    def _removals(self, current: ParentSet) -> list[int]:
        if current.removals is None:
            fit = current.fit
            wald = (fit.coefs[:-1] ** 2 / fit.variances).tolist()
            current.removals = [
                parent
                for statistic, parent in sorted(zip(wald, fit.parents, strict=True))
                if statistic < 2 * self.edge_price * _DROP_SLACK
                and not self.known.required[parent, fit.node]
            ]
        return current.removals

    def _add_one(self, current: ParentSet, rank: list[float]) -> ParentSet | None:
        fit = current.fit
        if len(fit.parents) >= self.store.max_parents:
            return None
        limit = rank[fit.node]
        earlier = [node for node in self.additions(current) if rank[node] < limit]
        for new in earlier[: self.effort.add_tries]:
            trial = self._with(fit, tuple(sorted((*fit.parents, new))))
            if self.effort.swaps and trial.score <= current.score:
                trial = self._drop_one(trial, keep=new) or trial
            if trial.score > current.score:
                return trial
        return None

    def _drop_one(self, current: ParentSet, keep: int | None = None) -> ParentSet | None:
        fit = current.fit
        for old in self._removals(current):
            if old != keep:
                trial = self._with(fit, tuple(parent for parent in fit.parents if parent != old))
                if trial.score > current.score:
                    return trial
        return None

    def _with(self, near: NodeFit, parents: tuple[int, ...]) -> ParentSet:
        key = (near.node, parents)
        if key not in self._sets:
            if len(self._sets) >= _MOST_REMEMBERED:
                self._sets.clear()
            fit = self.store.fit(near, parents)
            self._sets[key] = ParentSet(fit, fit.score - self.edge_price * len(parents))
        return self._sets[key]
