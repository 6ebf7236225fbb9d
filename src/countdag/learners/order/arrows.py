"""What a finished search of counts can say of each edge's direction."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from countdag.learners.order.score import CountScore
from countdag.models.nesting import behaves_as_a_part
from countdag.search.ordering import Ordering
from countdag.search.rivals import contested, leads_by
from countdag.search.score import ParentSet
from countdag.support.significance import CLEAR_GAIN


class Arrows:
    """Edges go by the table's columns, and not by the search's nodes."""

    def __init__(self, best: Ordering, restarts: Sequence[Ordering]) -> None:
        assert isinstance(best.stepwise.score, CountScore)
        self._best, self._restarts, self._score = best, restarts, best.stepwise.score
        self._node_of = np.argsort(self._score.memory.fitter.positions).tolist()

    @cached_property
    def _contested(self) -> set[tuple[int, int]]:
        return contested(self._best, self._restarts)

    def leads(self, parent: int, child: int, margin: float) -> bool:
        """Never if the convention on parts has a hand in the lead."""
        parent, child = self._node_of[parent], self._node_of[child]
        if self._score.memory.nested[parent][child] or (parent, child) in self._contested:
            return False
        return leads_by(self._best, parent, child, margin)

    def is_part(self, total: int, part: int) -> bool:
        """It must stay within its total, and behave about as a binomial count would.

        Unless it then fits best as successes among that total, it may still be a small cause of a
        large count. So the likelihood alone must not clearly favour the reverse.
        """
        total, part = self._node_of[total], self._node_of[part]
        score, larger, smaller = self._score, self._best.sets[total], self._best.sets[part]
        is_nested, design = score.memory.nested[total][part], score.memory.fitter.design
        if not (is_nested and behaves_as_a_part(design, part, total)):
            return False
        if smaller.fit.estimate.form.trials == total:
            return True
        turned = (
            score.local_score(tuple(j for j in smaller.parents if j != total), smaller),
            score.local_score(tuple(sorted((*larger.parents, part))), larger),
        )
        rival = sum(max(self._plain(each), self._plain(score.refined(each))) for each in turned)
        return rival - self._plain(larger) - self._plain(smaller) < CLEAR_GAIN

    def _plain(self, chosen: ParentSet) -> float:
        return chosen.score + self._score.nesting_penalty(chosen.fit)
