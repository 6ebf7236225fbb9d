"""The best graph that turns one edge of a finished search round."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from countdag.search.ordering import Ordering
from countdag.search.score import ParentSet
from countdag.search.tuning import LEAST_GAIN
from countdag.support.arrays import BoolArray
from countdag.support.significance import CLEAR_GAIN

RIVAL_MOVES = 20  # of nodes, to make up for an edge that is turned round; a bound on time

_NEXT_TO = 1e-9  # in rank


def leads_by(best: Ordering, parent: int, child: int, margin: float) -> bool:
    """Whether each graph that is found with ``child`` before ``parent`` loses over ``margin``.

    Either node is put on the far side of the other, or the child before the parent's own causes.
    The nodes around them then move to make up the loss, so that a whole chain can turn round.
    """
    if parent not in best.sets[child].parents:
        return False
    earliest = min([parent, *best.sets[parent].parents], key=best.rank.__getitem__)
    starts = dict.fromkeys([(child, parent), (parent, child), (child, earliest)])
    return all(_Rival(best, child, parent).loss(*start, margin) > margin for start in starts)


def contested(best: Ordering, others: Iterable[Ordering]) -> set[tuple[int, int]]:
    """The edges that other searches turn round, unless they clearly lose for each."""
    found = set()
    for other in others:
        other = other.under(best.stepwise)
        parts, gains = best.parts_beside(other)
        turned = [(a, b) for a, b in best.edges if b in other.sets[a].parents]
        n_turned = Counter(parts[child] for _, child in turned)
        found |= {(a, b) for a, b in turned if -gains[parts[b]] < CLEAR_GAIN * n_turned[parts[b]]}
    return found


class _Rival(Ordering):
    """A copy of an ordering, in which ``first`` is held before ``second``."""

    def __init__(self, best: Ordering, first: int, second: int) -> None:
        self.stepwise, self.candidates = best.stepwise, best.candidates
        self.sets, self.rank = list(best.sets), list(best.rank)
        self.rng = np.random.default_rng([first, second])
        self._first, self._second, self._loss = first, second, 0.0
        self._waiting: dict[int, None] = {}  # the nodes that may now gain by a move, in turn

    def loss(self, node: int, other: int, enough: float) -> float:
        """Once ``node`` has passed ``other``. The moves end at a loss of ``enough``."""
        step = 1 if self.rank[node] < self.rank[other] else -1
        low, high = sorted((self.rank[node], self.rank[other]))
        passed = [each for each in self.candidates.around[node] if low <= self.rank[each] <= high]
        if self._barred(node, step)[passed].any():
            return math.inf
        self.rank[node] = self.rank[other] + step * _NEXT_TO
        self._take([self.stepwise.improve(self.sets[each], self.rank) for each in passed])
        hopeless = self.stepwise.effort.patience * self.stepwise.score.penalty
        for _ in range(RIVAL_MOVES):
            if not (enough < self._loss < hopeless and self._waiting):
                break
            node = next(iter(self._waiting))
            if (move := self._best_move(node)).gain > LEAST_GAIN:
                self.rank[node] = move.rank
                self._take(move.changed)
            del self._waiting[node]
        return self._loss

    def _take(self, changed: Iterable[ParentSet]) -> None:
        for new in changed:
            old, self.sets[new.node] = self.sets[new.node], new
            self._loss += old.score - new.score
            if new.parents != old.parents:
                self._waiting |= dict.fromkeys([*new.parents, *old.parents, new.node])

    def _barred(self, node: int, step: int) -> BoolArray:
        barred = super()._barred(node, step)
        mover, limit = (self._first, self._second) if step > 0 else (self._second, self._first)
        return barred | (np.arange(len(barred)) == limit) if node == mover else barred
