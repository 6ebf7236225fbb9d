"""Which pairs of nodes the search considers. In a large table most pairs never are."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from countdag.learners.search.memory import FitMemory
from countdag.learners.search.schedule import Crew
from countdag.models.fitter import Fitter
from countdag.models.node import NodeFit

_MOST_RESIDUALS = 64_000_000  # above this many cells, rows are sampled
_LARGEST_RESIDUAL = 4.0  # in standard deviations, so that one row cannot make a correlation
_BLOCK = 128  # nodes in one matrix product; fixed, so that rounding is the same on any thread count
_NEW_A_ROUND = 6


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
        self._publish(range(p))

    def widen(self, fits: Sequence[NodeFit], least_gain: float, crew: Crew) -> set[int]:
        """Join the nodes whose residuals are correlated, as none are under the true graph.

        Returns the nodes that gained a neighbour.
        """
        if self.all_pairs:
            return set()
        scores = residuals(self.memory.fitter, fits, crew)
        least, p = np.sqrt(2 * least_gain / scores.shape[1]), len(scores)
        allowed = self.memory.known.allowed
        wanted: list[list[int]] = [[] for _ in range(p)]

        def screen(block: int) -> None:
            first = block * _BLOCK
            for node, row in enumerate(np.abs(scores[first : first + _BLOCK] @ scores.T), first):
                row[[node, *self.of[node]]] = 0
                strong = np.flatnonzero(row > least)
                strong = strong[allowed[node, strong] | allowed[strong, node]]
                wanted[node] = strong[np.argsort(-row[strong], kind="stable")][
                    :_NEW_A_ROUND
                ].tolist()

        crew.run(screen, range(-(-p // _BLOCK)), stage="screening")
        return self.join([(node, other) for node, others in enumerate(wanted) for other in others])

    def join(self, pairs: Sequence[tuple[int, int]]) -> set[int]:
        changed = {node for a, b in pairs if b not in self.of[a] for node in (a, b)}
        for a, b in pairs:
            self.of[a].add(b)
            self.of[b].add(a)
        self._publish(changed)
        return changed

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
        row = fitter.residuals(fits[place])[rows]
        limit = _LARGEST_RESIDUAL * np.sqrt(np.mean(row**2))
        row = np.clip(row, -limit, limit)
        row -= row.mean()
        scores[place] = row / (np.sqrt(np.sum(row**2)) + 1e-300)

    crew.run(fill, range(len(fits)), stage="residuals")
    return scores
