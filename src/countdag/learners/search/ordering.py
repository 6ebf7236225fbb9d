"""A causal order with each node's parents, and the moves that improve it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from tqdm import tqdm

from countdag.arrays import BoolArray
from countdag.glm.likelihood.fitter import NodeFit
from countdag.graphs import topological_order
from countdag.learners.nodewise.moments import moments_ratio
from countdag.learners.search.stepwise import ParentSearch, ParentSet

_MIN_GAIN = 0.01  # above the error of a fit, so that the search cannot cycle


class Move(NamedTuple):
    """A node's new position, what it gains, and the parent sets that change."""

    gain: float
    position: int
    changed: list[ParentSet]


class Ordering:
    """``parents[j]`` is always drawn from the nodes before j in ``order``."""

    def __init__(self, search: ParentSearch, order: list[int], fits: list[NodeFit]) -> None:
        self.search = search
        self._set_order(order)
        self.parents = [search.improve(fit, self.rank) for fit in fits]

    @classmethod
    def by_moments_ratio(cls, search: ParentSearch, progress: tqdm) -> "Ordering":
        """MRS's greedy order, with stepwise refits in place of the lasso."""
        fitter, p = search.store.fitter, len(search.known.allowed)

        def distance_from_poisson(chosen: ParentSet) -> float:
            ratio = moments_ratio(fitter.responses[chosen.fit.node][0], fitter.rates(chosen.fit))
            return abs(math.log(ratio)) if ratio > 0 else 0.0

        placed, rank, order = np.zeros(p, dtype=bool), [float(p)] * p, []
        parents = [search.improve(search.store.smallest(node), rank) for node in range(p)]
        distances = np.array([distance_from_poisson(chosen) for chosen in parents])
        progress.reset(p)
        for position in range(p):
            eligible = search.known.ready(placed)
            node = int(eligible[distances[eligible].argmin()])
            placed[node], rank[node] = True, position
            order.append(node)
            for other in np.flatnonzero(~placed).tolist():
                if node in search.additions(parents[other]):
                    parents[other] = search.improve(parents[other].fit, rank)
                    distances[other] = distance_from_poisson(parents[other])
            progress.update()
        return cls(search, order, [chosen.fit for chosen in parents])

    @classmethod
    def at_random(cls, search: ParentSearch, rng: np.random.Generator) -> "Ordering":
        """A random order that prior knowledge allows."""
        p = len(search.known.allowed)
        order = topological_order(search.known.precedes, rng.random(p)).tolist()
        return cls(search, order, [search.store.smallest(node) for node in range(p)])

    def under(self, search: ParentSearch) -> "Ordering":
        """The same order, with parents chosen by another search."""
        return Ordering(search, self.order, [chosen.fit for chosen in self.parents])

    @property
    def score(self) -> float:
        return math.fsum(chosen.score for chosen in self.parents)

    @property
    def dag(self) -> BoolArray:
        dag = np.zeros((len(self.order),) * 2, dtype=bool)
        for child, chosen in enumerate(self.parents):
            dag[list(chosen.fit.parents), child] = True
        return dag

    def climb(self, rng: np.random.Generator, progress: tqdm) -> "Ordering":
        """Sweep over the nodes, moving each to its best position, until nothing improves."""
        before = -math.inf
        while self.score > before + _MIN_GAIN:
            before = self.score
            progress.reset(len(self.order))
            for node in rng.permutation(len(self.order)).tolist():
                self._reinsert(node)
                progress.update()
            self._resort(rng)
        return self

    def absorb(self, other: "Ordering", rng: np.random.Generator) -> None:
        """Take over each part of the graph in which ``other`` does better.

        A cycle in a mix of two DAGs lies within one strong component of their union. So each
        component can come whole from either, and the result is no worse than both.
        """
        union = csr_array(self.dag | other.dag | self.search.known.precedes)
        _, part = connected_components(union, connection="strong")
        gains = [
            new.score - old.score for new, old in zip(other.parents, self.parents, strict=True)
        ]
        for node in np.flatnonzero(np.bincount(part, gains)[part] > _MIN_GAIN):
            self.parents[node] = other.parents[node]
        self._resort(rng)

    def _resort(self, rng: np.random.Generator) -> None:
        """Take another of the present graph's orders, so that other pairs of nodes can meet."""
        fixed = self.dag | self.search.known.precedes
        self._set_order(topological_order(fixed, rng.random(len(fixed))).tolist())
        self.parents = [self.search.improve(chosen.fit, self.rank) for chosen in self.parents]

    def _reinsert(self, node: int) -> None:
        move = max(self._slide(node, -1), self._slide(node, +1), key=lambda move: move.gain)
        if move.gain > _MIN_GAIN:
            order = [other for other in self.order if other != node]
            order.insert(move.position, node)
            self._set_order(order)
            for chosen in move.changed:
                self.parents[chosen.fit.node] = chosen

    def _slide(self, node: int, step: int) -> Move:
        """The best move of ``node`` past the nodes on one side of it."""
        search, rank, start = self.search, self.rank, int(self.rank[node])
        barred = search.known.precedes[node] if step > 0 else search.known.precedes[:, node]
        mine, passed, others_gain = self.parents[node], [], 0.0
        best = Move(0.0, start, [])
        for position in range(start + step, len(rank) if step > 0 else -1, step):
            other = self.order[position]
            if barred[other]:
                break
            # Of two nodes that swap, one loses a candidate parent and the other gains one.
            theirs = self.parents[other]
            if step > 0:
                mine_changes = other in search.additions(mine)
                theirs_changes = node in theirs.fit.parents
            else:
                mine_changes = other in mine.fit.parents
                theirs_changes = node in search.additions(theirs)
            rank[node] = position + step / 2
            if mine_changes:
                mine = search.improve(mine.fit, rank)
            if theirs_changes:
                passed.append(search.improve(theirs.fit, rank))
                others_gain += passed[-1].score - theirs.score
            gain = others_gain + mine.score - self.parents[node].score
            if gain > best.gain:
                best = Move(gain, position, [*passed, mine])
            elif gain < best.gain - search.effort.patience * search.edge_price:
                break
        rank[node] = start
        return best

    def _set_order(self, order: list[int]) -> None:
        self.order = order
        self.rank: list[float] = np.argsort(order).tolist()
