"""A causal order with each node's parents, and the moves that improve it."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from countdag.learners.search.neighbours import Neighbours
from countdag.learners.search.schedule import Crew, spread_out
from countdag.learners.search.stepwise import ParentSearch, ParentSet
from countdag.models.node import NodeFit

_MIN_GAIN = 0.02  # above the error of a fit, so that the search cannot cycle
_QUIET_SWEEPS = 2  # a node rests once this many have changed nothing near it


@dataclass(frozen=True)
class Tools:
    """What all orderings of one search share."""

    neighbours: Neighbours
    crew: Crew
    rng: np.random.Generator


class Move(NamedTuple):
    """A node's new rank, what it gains, and the parent sets that change."""

    gain: float
    rank: float
    changed: list[ParentSet]


class Ordering:
    """``parents[j]`` is always drawn from the nodes of lower ``rank`` than j."""

    def __init__(
        self, search: ParentSearch, tools: Tools, order: Sequence[int], fits: Sequence[NodeFit]
    ) -> None:
        self.search, self.tools = search, tools
        self._crew = tools.crew.for_brief_tasks(len(search.memory.fitter.kept_rows))
        self.rank: list[float] = np.argsort(order).tolist()
        self.parents = [ParentSet(fit, -math.inf) for fit in fits]
        self._improve(range(len(order)))

    @classmethod
    def at_random(cls, search: ParentSearch, tools: Tools) -> "Ordering":
        """A random order that prior knowledge allows."""
        order = _random_order(tools.neighbours.successors, tools.rng)
        return cls(search, tools, order, [search.smallest(node) for node in sorted(order)])

    def under(self, search: ParentSearch) -> "Ordering":
        """The same order, with parents chosen by another search."""
        return Ordering(search, self.tools, self.order, self.fits)

    @property
    def order(self) -> list[int]:
        return np.argsort(self.rank, kind="stable").tolist()

    @property
    def fits(self) -> list[NodeFit]:
        return [chosen.fit for chosen in self.parents]

    @property
    def score(self) -> float:
        return math.fsum(chosen.score for chosen in self.parents)

    @property
    def edges(self) -> list[tuple[int, int]]:
        return [(parent, fit.node) for fit in self.fits for parent in fit.parents]

    def climb(self, awake: Iterable[int] | None = None) -> "Ordering":
        """Sweep over the nodes, moving each to its best position, until nothing improves."""
        p, tools = len(self.rank), self.tools
        footprints = tools.neighbours.footprints
        turns = np.zeros(p, dtype=int)
        turns[slice(None) if awake is None else list(awake)] = _QUIET_SWEEPS
        while turns.any():
            before = [chosen.score for chosen in self.parents]
            # A node lands this far across a gap, so that two in one gap never tie.
            self._landing = tools.rng.uniform(0.3, 0.7, p).tolist()
            nodes = spread_out(tools.rng.permutation(np.flatnonzero(turns)).tolist(), footprints)
            self._crew.run(self._reinsert, nodes, footprints, stage=f"{len(self.edges):,} edges")
            self._resort()
            gains = np.subtract([chosen.score for chosen in self.parents], before)
            turns[nodes] -= 1
            if gains.sum() > _MIN_GAIN:
                for node in np.flatnonzero(np.abs(gains) > _MIN_GAIN):
                    turns[footprints[node]] = _QUIET_SWEEPS
        return self

    def absorb(self, other: "Ordering") -> bool:
        """Take over each part of the graph in which ``other`` does better, if there is one.

        A cycle in a mix of two DAGs lies within one strong component of their union. So each
        component can come whole from either, and the result is no worse than both.
        """
        p, successors = len(self.rank), self.tools.neighbours.successors
        arcs = self.edges + other.edges + [(a, b) for a in range(p) for b in successors[a]]
        union = coo_array((np.ones(len(arcs)), np.array(arcs, np.int32).reshape(-1, 2).T), (p, p))
        _, part = connected_components(union, connection="strong")
        gains = [
            new.score - old.score for new, old in zip(other.parents, self.parents, strict=True)
        ]
        better = np.flatnonzero(np.bincount(part, gains)[part] > _MIN_GAIN)
        for node in better:
            self.parents[node] = other.parents[node]
        self._resort()
        return bool(len(better))

    def _resort(self) -> None:
        """Take another of the present graph's orders, so that other pairs of nodes can meet."""
        later = [list(successors) for successors in self.tools.neighbours.successors]
        for parent, child in self.edges:
            later[parent].append(child)
        self.rank = np.argsort(_random_order(later, self.tools.rng)).tolist()
        self._improve(range(len(later)))

    def _improve(self, nodes: Sequence[int]) -> None:
        def improve(node: int) -> None:
            self.parents[node] = self.search.improve(self.parents[node].fit, self.rank)

        self._crew.run(improve, nodes)

    def _reinsert(self, node: int) -> None:
        line = sorted(self.tools.neighbours.footprints[node], key=self.rank.__getitem__)
        place = line.index(node)
        moves = self._slide(node, line[:place][::-1], -1), self._slide(node, line[place + 1 :], +1)
        move = max(moves, key=lambda move: move.gain)
        if move.gain > _MIN_GAIN:
            self.rank[node] = move.rank
            for chosen in move.changed:
                self.parents[chosen.fit.node] = chosen

    def _slide(self, node: int, ahead: list[int], step: int) -> Move:
        """The best move of ``node`` past its neighbours on one side."""
        search, rank, start = self.search, self.rank, self.rank[node]
        precedes = search.memory.known.precedes
        barred = precedes[node] if step > 0 else precedes[:, node]
        mine, passed, others_gain = self.parents[node], [], 0.0
        best, patience = Move(0.0, start, []), search.effort.patience * search.prices.edge
        for place, other in enumerate(ahead, 1):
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
            if not (mine_changes or theirs_changes):
                continue
            gap = rank[ahead[place]] - rank[other] if place < len(ahead) else step
            rank[node] = rank[other] + gap * self._landing[node]
            if mine_changes:
                mine = search.improve(mine.fit, rank)
            if theirs_changes:
                passed.append(search.improve(theirs.fit, rank))
                others_gain += passed[-1].score - theirs.score
            gain = others_gain + mine.score - self.parents[node].score
            if gain > best.gain:
                best = Move(gain, rank[node], [*passed, mine])
            elif gain < best.gain - patience:
                break
        rank[node] = start
        return best


def _random_order(later: list[list[int]], rng: np.random.Generator) -> list[int]:
    """An order in which each node comes before those that it lists."""
    keys, waiting = rng.random(len(later)).tolist(), [0] * len(later)
    for nodes in later:
        for node in nodes:
            waiting[node] += 1
    ready, order = sorted((keys[node], node) for node, count in enumerate(waiting) if not count), []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for node in later[order[-1]]:
            waiting[node] -= 1
            if not waiting[node]:
                heapq.heappush(ready, (keys[node], node))
    return order
