"""The score of counts: a node's log-likelihood, less penalties for its edges and its mechanism."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from countdag.learners.order.memory import FitMemory
from countdag.models.mechanisms.additive import ADDITIVE
from countdag.models.mechanisms.base import Mechanism, NodeFit
from countdag.models.mechanisms.yes_or_no import YES_OR_NO
from countdag.search.score import ParentSet

ROWS_SPENT = 2.0  # on a node's intercept and size, as in Bartlett's correction
UNSEEN_USES = 0.1  # the prior count of a mechanism that no node has
RIVAL_SLACK = 2.0  # a mechanism is fitted if one least-squares step comes this near its penalty
# Once one mechanism has this share of the nodes, rough searches try no other: that is most of their
# time.
DOMINANT_SHARE = 0.45
# Of a part's penalty, for one part, if the total is Poisson as causes leave it.
NESTED_POISSON_SHARE = 0.2


class CountScore:
    """A `Score` whose sets hold a `NodeFit`. Only the mechanisms that have a penalty are tried."""

    def __init__(
        self, memory: FitMemory, penalty: float, mechanisms: dict[Mechanism, float]
    ) -> None:
        self.memory, self.penalty, self.mechanisms = memory, penalty, mechanisms
        self._cheapest = min(mechanisms, key=mechanisms.__getitem__)
        self._rows = math.inf if memory.fitter.family == "poisson" else memory.fitter.free_rows
        self._sets: list[dict[NodeFit, ParentSet]] = [{} for _ in memory.fitter.nodes]

    def local_score(self, parents: tuple[int, ...], near: ParentSet) -> ParentSet:
        if self.memory.forget_if_full(near.node):
            self._sets[near.node].clear()
        mechanism = near.fit.mechanism
        is_root = not mechanism.applies_to(near.parents)
        is_offered = mechanism in self.mechanisms or mechanism is YES_OR_NO
        if parents == near.parents and (is_root or is_offered):
            return self.penalised(near.fit)
        if is_root or not is_offered:
            mechanism = self._cheapest
        found = self.penalised(self.memory.fit(near.fit, parents, mechanism))
        if parents and not near.parents:  # nothing has yet told the mechanisms apart
            found.refined = found.refined or self.refined(found)
            return found.refined
        return found

    def additions(self, current: ParentSet, share: float) -> list[int]:
        """By score tests, whose statistic is about twice the gain."""
        least, nested = 2 * share * self.penalty, self.memory.nested[current.node]
        return [
            candidate
            for candidate, statistic in self.memory.tests(current.fit).items()
            if statistic > least and statistic > nested[candidate]
        ]

    def removals(self, current: ParentSet, share: float) -> list[int]:
        """By Wald tests. Without the parent the size refits, so few rows lose less."""
        k, n = len(current.parents), self.memory.fitter.table.n_rows
        penalty = self.penalty * (_inflated(k, self._rows) - _inflated(k - 1, self._rows))
        statistics = current.fit.estimate.wald.sum(axis=0).tolist()[::-1]
        nested = self.memory.nested[current.node]
        return [
            parent
            for statistic, parent in sorted(zip(statistics, current.parents[::-1], strict=False))
            if n * math.log1p(statistic / n) / 2 < share * (penalty + nested[parent])
        ]

    def refined(self, current: ParentSet) -> ParentSet:
        """Under the best mechanism."""
        fit, best = current.fit, current
        if fit.mechanism is YES_OR_NO:
            return current
        rivals = [] if fit.parents else [self.memory.fitter.roots[fit.node]]
        for mechanism, penalty in self.mechanisms.items():
            if mechanism is not fit.mechanism and mechanism.applies_to(fit.parents):
                needed = penalty - self.mechanisms.get(fit.mechanism, 0.0) - RIVAL_SLACK
                rivals += filter(None, [self.memory.rival(fit, mechanism, needed)])
        return max([best, *map(self.penalised, rivals)], key=lambda each: each.score)

    def nesting_penalty(self, fit: NodeFit) -> float:
        """For the parents that may be parts of the node."""
        nested = self.memory.nested[fit.node]
        penalties = [nested[parent] for parent in fit.parents]
        if fit.estimate.family.has_size:
            return sum(penalties)
        # A sum of its causes has Poisson noise; a sum of its parts would have less.
        if fit.mechanism is ADDITIVE:
            return 0.0
        return NESTED_POISSON_SHARE * max(penalties, default=0.0)

    def penalised(self, fit: NodeFit) -> ParentSet:
        sets = self._sets[fit.node]
        if fit not in sets:
            penalty = self.nesting_penalty(fit)
            if fit.mechanism.applies_to(fit.parents):
                penalty += self.penalty * _inflated(len(fit.parents), self._rows)
                penalty += self.mechanisms.get(fit.mechanism, 0.0)
            sets[fit] = ParentSet(fit.node, fit.parents, fit.score - penalty, fit)
        return sets[fit]


@lru_cache(maxsize=1024)
def _inflated(n_parents: int, rows: float) -> float:
    """Among few rows, a size that is fitted too inflates each parent's gain. So it pays more."""
    if math.isinf(rows):
        return n_parents
    return sum(rows / max(rows - ROWS_SPENT - k / 2, 0.5) for k in range(n_parents))


def edge_penalty(n: int, p: int, n_edges: int) -> float:
    """BIC's penalty of a weight, plus the log odds against an edge in a graph this dense."""
    pairs, edges = p * (p - 1) / 2, max(n_edges, min(p / 2, 2), 1)
    return 0.5 * math.log(n) + math.log(max((pairs - edges) / edges, 1.0))


def mechanism_penalties(
    fits: Sequence[NodeFit], choices: Sequence[Mechanism]
) -> dict[Mechanism, float]:
    """The log odds against each mechanism among these fits, beside the commonest.

    One use of each is not counted, so that a node does not vouch for its own.
    """
    uses = Counter(fit.mechanism for fit in fits if fit.parents)
    weights = {choice: max(uses[choice] - 1, 0) + UNSEEN_USES for choice in choices}
    return {choice: math.log(max(weights.values()) / weight) for choice, weight in weights.items()}


def dominant_mechanisms(
    fits: Sequence[NodeFit], choices: list[Mechanism], fewest_uses: int
) -> list[Mechanism]:
    """Those of the ``choices`` that dominate these fits; or else all."""
    uses = Counter(fit.mechanism for fit in fits if fit.parents)
    least = max(DOMINANT_SHARE * uses.total(), fewest_uses)
    return with_fallbacks({choice for choice in choices if uses[choice] >= least}, choices)


def with_fallbacks(wanted: set[Mechanism], choices: list[Mechanism]) -> list[Mechanism]:
    """In the order of ``choices``. If none is wanted, all are."""
    needed = {*wanted, *(each.fallback for each in wanted)}
    return [choice for choice in choices if choice in needed] or choices
