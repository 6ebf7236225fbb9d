"""Which pairs of nodes the search considers. In a large table most pairs never are."""

from collections.abc import Callable, Iterable, Sequence
from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import NDArray

from countdag.arrays import BoolArray, IntArray
from countdag.glm.likelihood.residuals import unit_residuals
from countdag.learners.search.memory import FitMemory
from countdag.learners.search.schedule import Crew
from countdag.models.fitter import Fitter
from countdag.models.node import NodeFit
from countdag.turns import TURN

_MOST_RESIDUALS = 64_000_000  # above this many cells, rows are sampled
LARGEST_RESIDUAL = 4.0  # in standard deviations, so that one row cannot make a correlation
_BLOCK = 128  # nodes in one matrix product; fixed, so that rounding is the same on any thread count
_NEW_A_ROUND = 6

Pair = tuple[int, int]


class Neighbours:
    """A symmetric relation. ``footprints[j]`` is j, its neighbours and those it must not pass."""

    def __init__(self, memory: FitMemory, all_pairs: bool) -> None:
        self.memory, self.all_pairs = memory, all_pairs
        precedes = memory.known.precedes
        p = len(precedes)
        self.successors = [np.flatnonzero(row).tolist() for row in precedes]
        self._bound = [np.flatnonzero(row).tolist() for row in precedes | precedes.T]
        self.of: list[set[int]] = [
            set(range(p)) - {node} if all_pairs else set() for node in range(p)
        ]
        self.footprints: list[list[int]] = [[] for _ in range(p)]
        self._exhausted: list[tuple[int, ...] | None] = [None] * p  # the parents at a full test
        self._publish(range(p))

    def widen(self, fits: Sequence[NodeFit], least_gain: float, crew: Crew) -> set[int]:
        """Join the pairs that the residuals of ``fits`` ask for. Returns the nodes that gained."""
        if self.all_pairs:
            return set()
        pairs = self._correlated(fits, least_gain, crew)
        if any(fit.parents for fit in fits):
            pairs += self._promising(fits, least_gain, crew)
        return self.join(pairs)

    def join(self, pairs: Sequence[Pair]) -> set[int]:
        changed = {node for a, b in pairs if b not in self.of[a] for node in (a, b)}
        for a, b in pairs:
            self.of[a].add(b)
            self.of[b].add(a)
        self._publish(changed)
        return changed

    def _correlated(self, fits: Sequence[NodeFit], least_gain: float, crew: Crew) -> list[Pair]:
        """Under the true graph, no two nodes' residuals are correlated."""
        scores = residuals(self.memory.fitter, fits, crew)
        least, allowed = np.sqrt(2 * least_gain / scores.shape[1]), self.memory.known.allowed
        pairs: list[Pair] = []

        def screen(block: int) -> None:
            first = block * _BLOCK
            for node, row in enumerate(np.abs(scores[first : first + _BLOCK] @ scores.T), first):
                row[[node, *self.of[node]]] = 0
                strong = np.flatnonzero(row > least)
                strong = strong[allowed[node, strong] | allowed[strong, node]]
                pairs.extend(_best_pairs(node, strong, row[strong]))

        crew.run(screen, range(-(-len(scores) // _BLOCK)), stage="screening")
        return pairs

    def _promising(self, fits: Sequence[NodeFit], least_gain: float, crew: Crew) -> list[Pair]:
        """A parent that its own parents nearly fix shows only in a score test of all columns."""
        descendants, pairs = _descendants(fits), []

        def screen(node: int) -> None:
            is_open = self.memory.known.allowed[:, node] & ~descendants(node)
            is_open[list(self.of[node])] = False
            others = np.flatnonzero(is_open)
            statistics = self.memory.fitter.score_tests(fits[node], others, least_gain / 2)
            strong = statistics > 2 * least_gain
            pairs.extend(_best_pairs(node, others[strong], statistics[strong]))
            self._exhausted[node] = fits[node].parents if strong.sum() <= _NEW_A_ROUND else None

        nodes = [fit.node for fit in fits if fit.parents != self._exhausted[fit.node]]
        crew.run(screen, nodes, stage="screening")
        return pairs

    def _publish(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            self.memory.set_candidates(node, np.array(sorted(self.of[node]), dtype=np.int64))
            self.footprints[node] = sorted({node, *self.of[node], *self._bound[node]})


def residuals(fitter: Fitter, fits: Sequence[NodeFit], crew: Crew) -> NDArray[np.float32]:
    """One row of unit length for each fit, over the table's rows or an even sample of them."""
    n = len(fitter.kept_row_of)
    rows = fitter.kept_row_of[
        np.linspace(0, n - 1, min(n, _MOST_RESIDUALS // len(fits))).astype(int)
    ]
    scores = np.empty((len(fits), len(rows)), np.float32)

    def fill(place: int) -> None:
        unit_residuals(fitter.rows(fits[place]), rows, LARGEST_RESIDUAL, scores[place], TURN)

    crew.for_brief_tasks(len(rows)).run(fill, range(len(fits)), stage="residuals")
    return scores


def _best_pairs(node: int, others: IntArray, strengths: NDArray) -> list[Pair]:
    best = others[np.argsort(-strengths, kind="stable")][:_NEW_A_ROUND]
    return [(node, other) for other in best.tolist()]


def _descendants(fits: Sequence[NodeFit]) -> Callable[[int], BoolArray]:
    bits = [0] * len(fits)  # as sets they would fill the memory
    order = TopologicalSorter({fit.node: fit.parents for fit in fits}).static_order()
    for node in reversed(list(order)):
        for parent in fits[node].parents:
            bits[parent] |= bits[node] | 1 << node

    def of(node: int) -> BoolArray:
        packed = np.frombuffer(bits[node].to_bytes(len(fits) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=len(fits), bitorder="little").astype(bool)

    return of
