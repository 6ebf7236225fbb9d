"""What a finished search of counts can say of each edge's direction."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from countdag.learners.order.score import CountScore
from countdag.search.ordering import Ordering
from countdag.search.rivals import contested, leads_by


class Arrows:
    """Edges go by the table's columns, and not by the search's nodes."""

    def __init__(self, best: Ordering, restarts: Sequence[Ordering]) -> None:
        assert isinstance(best.stepwise.score, CountScore)
        memory = best.stepwise.score.memory
        self._best, self._restarts, self._nested = best, restarts, memory.nested
        self._node_of = np.argsort(memory.fitter.positions).tolist()

    @cached_property
    def _contested(self) -> set[tuple[int, int]]:
        return contested(self._best, self._restarts)

    def leads(self, parent: int, child: int, margin: float) -> bool:
        """Never if the lean from a total to its part has a hand in the lead."""
        parent, child = self._node_of[parent], self._node_of[child]
        if self._nested[parent][child] or (parent, child) in self._contested:
            return False
        return leads_by(self._best, parent, child, margin)
