"""Each node's best parents and mechanism under an order, by forward and backward steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from countdag.learners.search.memory import FitMemory
from countdag.learners.search.prices import Prices
from countdag.models.node import NodeFit

_DROP_SLACK = 1.5  # a parent is tried without if its Wald test is within this factor of its price
_EXPLAINED_TOLL = 0.2  # the share of a toll that is due if the parts leave no overdispersion
_RIVAL_SLACK = 2.0  # a mechanism is fitted if a quadratic guess at its gain is this near its price


@dataclass(frozen=True)
class Effort:
    """How hard to look. A score test only approximates what a refit would gain."""

    add_slack: float  # a parent is tried if its score test reaches this share of its price
    add_tries: int  # among this many of the best tests
    swaps: bool  # a parent that almost pays may replace another
    patience: float  # a moving node turns back this many edge prices below its best position


ROUGH = Effort(add_slack=1.0, add_tries=2, swaps=False, patience=4)
THOROUGH = Effort(add_slack=0.5, add_tries=4, swaps=True, patience=10)


@dataclass(slots=True)
class ParentSet:
    """A fit, its penalised score, and the steps from it that are worth trying, best first."""

    fit: NodeFit
    score: float
    additions: dict[int, float] | None = None
    removals: list[int] | None = None
    best_mechanism: "ParentSet | None" = None


class ParentSearch:
    """Stepwise selection at one set of prices and one effort."""

    def __init__(self, memory: FitMemory, prices: Prices, effort: Effort, max_parents: int) -> None:
        self.memory, self.prices, self.effort, self.max_parents = (
            memory,
            prices,
            effort,
            max_parents,
        )
        self._sets: list[dict[NodeFit, ParentSet]] = [{} for _ in memory.required]

    def smallest(self, node: int) -> NodeFit:
        """The node on its required parents alone."""
        return self._with(self.memory.fitter.roots[node], self.memory.required[node]).fit

    def improve(self, fit: NodeFit, rank: list[float]) -> ParentSet:
        """A local optimum, reached from ``fit``, among the nodes of lower ``rank``."""
        if self.memory.forget_if_full(fit.node):
            self._sets[fit.node].clear()
        limit, required = rank[fit.node], self.memory.required[fit.node]
        current = self._with(
            fit, tuple([k for k in fit.parents if rank[k] < limit or k in required])
        )
        while (
            better := self._drop_one(current)
            or self._switch(current)
            or self._add_one(current, rank)
        ):
            current = better
        return current

    def additions(self, current: ParentSet) -> dict[int, float]:
        """The columns that might pay their price as one more parent."""
        if current.additions is None:
            least, toll = 2 * self.prices.edge * self.effort.add_slack, self.memory.toll
            current.additions = {
                node: statistic
                for node, statistic in self.memory.tests(current.fit).items()
                if statistic > least and statistic > toll(node, current.fit.node)
            }
        return current.additions

    def _removals(self, current: ParentSet) -> list[int]:
        fit = current.fit
        if current.removals is None:
            threshold = 2 * self.prices.of_parent(len(fit.parents)) * _DROP_SLACK
            # Without the parent the size refits, so among few rows less is lost than Wald says.
            n = self.memory.fitter.table.n_rows
            wald = [n * math.log1p(each / n) for each in fit.estimate.wald.sum(axis=0).tolist()]
            current.removals = [
                parent
                for statistic, parent in sorted(zip(wald[::-1], fit.parents[::-1], strict=False))
                if statistic < threshold + 2 * _DROP_SLACK * self.memory.toll(parent, fit.node)
                and parent not in self.memory.required[fit.node]
            ]
        return current.removals

    def _add_one(self, current: ParentSet, rank: list[float]) -> ParentSet | None:
        fit = current.fit
        if len(fit.parents) >= self.max_parents:
            return None
        limit = rank[fit.node]
        earlier = [node for node in self.additions(current) if rank[node] < limit]
        for new in earlier[: self.effort.add_tries]:
            trial = self._with(fit, tuple(sorted((*fit.parents, new))))
            if not fit.parents:  # nothing has yet told the mechanisms apart
                trial = self._switch(trial) or trial
            if self.effort.swaps and trial.score <= current.score:
                trial = self._drop_one(trial, keep=new) or trial
            if trial.score > current.score:
                return trial
        return None

    def _drop_one(self, current: ParentSet, keep: int | None = None) -> ParentSet | None:
        fit = current.fit
        for old in self._removals(current):
            if old != keep:
                trial = self._with(fit, tuple([parent for parent in fit.parents if parent != old]))
                if trial.score > current.score:
                    return trial
        return None

    def _switch(self, current: ParentSet) -> ParentSet | None:
        if current.best_mechanism is None:
            rivals = map(self._priced, self._rivals(current.fit))
            current.best_mechanism = max([current, *rivals], key=lambda each: each.score)
        return None if current.best_mechanism is current else current.best_mechanism

    def _rivals(self, holder: NodeFit) -> Iterator[NodeFit]:
        prices = self.prices.mechanisms
        if not holder.parents:
            yield self.memory.fitter.roots[holder.node]
        for mechanism, price in prices.items():
            if mechanism is not holder.mechanism and mechanism.applies_to(holder.parents):
                needed = price - prices.get(holder.mechanism, 0.0) - _RIVAL_SLACK
                if rival := self.memory.rival(holder, mechanism, needed):
                    yield rival

    def _with(self, near: NodeFit, parents: tuple[int, ...]) -> ParentSet:
        mechanism, is_root = near.mechanism, not near.mechanism.applies_to(near.parents)
        is_offered = mechanism in self.prices.mechanisms
        if parents == near.parents and (is_root or is_offered):
            return self._priced(near)
        if is_root or not is_offered:
            mechanism = self.prices.cheapest
        return self._priced(self.memory.fit(near, parents, mechanism))

    def _priced(self, fit: NodeFit) -> ParentSet:
        sets = self._sets[fit.node]
        if fit not in sets:
            tolls = sum([self.memory.toll(parent, fit.node) for parent in fit.parents])
            tolls *= 1.0 if fit.estimate.family.has_size else _EXPLAINED_TOLL
            sets[fit] = ParentSet(fit, fit.score - self.prices.of(fit) - tolls)
        return sets[fit]
