"""The search from start to finish: a rough one sets the penalties of a thorough one."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from tqdm import tqdm

from countdag.arrays import FloatArray
from countdag.learners.order.first_order import by_moments_ratio
from countdag.learners.order.memory import FitMemory
from countdag.learners.order.score import (
    CountScore,
    common_mechanisms,
    edge_penalty,
    mechanism_penalties,
)
from countdag.learners.order.screening import Screen
from countdag.models.count_model import CountModel
from countdag.models.fitter import Fitter
from countdag.models.mechanisms.base import NodeFit
from countdag.models.refit import model_of
from countdag.search import tuning
from countdag.search.constraints import Candidates, Constraints
from countdag.search.ordering import Ordering
from countdag.search.score import ParentSet
from countdag.search.stepwise import Stepwise
from countdag.search.tuning import ROUGH, THOROUGH, Effort


@dataclass(frozen=True)
class Settings:
    penalty: float
    max_parents: int | None
    n_restarts: int | Literal["auto"]
    rng: np.random.Generator
    progress: tqdm


def fits_of(ordering: Ordering) -> list[NodeFit]:
    return [chosen.fit for chosen in ordering.sets]


class Search:
    """Of one table, given the scores of any hidden factors."""

    def __init__(self, fitter: Fitter, known: Constraints, settings: Settings) -> None:
        self.fitter, self.settings = fitter, settings
        self.n, self.p = fitter.table.n_rows, int(fitter.table.varying.sum())
        is_small = self.p <= tuning.ALL_PAIRS_COLUMNS or self.p * self.n <= tuning.ALL_PAIRS_CELLS
        self.candidates = Candidates(known, all_pairs=is_small)
        self.memory = FitMemory(fitter, self.candidates)
        self.screen = Screen(fitter, self.candidates)
        self.restarts = 0

    def rough(self) -> Ordering:
        """At a fixed penalty, and under the mechanisms that a first pass over the nodes favours."""
        stepwise = self._stepwise([], ROUGH)
        self.screen.widen(self.fitter.roots, stepwise.score.penalty)

        def narrowed(placed: list[NodeFit]) -> Stepwise:
            choices = self.fitter.mechanisms
            is_clear = common_mechanisms(placed, choices, tuning.NARROW_FIRST_ORDER) != choices
            return (
                self._stepwise(placed, ROUGH, tuning.NARROW_FIRST_ORDER) if is_clear else stepwise
            )

        roots = _as_sets(self.fitter.roots)
        order, sets = by_moments_ratio(narrowed, self.fitter, roots, self.settings.progress)
        ordering = Ordering(
            narrowed([chosen.fit for chosen in sets]), order, sets, self.settings.rng
        )
        return self._widened(self._climbed(ordering, ROUGH))

    def thorough(self, first: Ordering) -> Ordering:
        """At penalties that suit the density and the mechanisms of the graph so far."""
        best = self._widened(self._climbed(self._rescored(first, THOROUGH), THOROUGH))
        rough, roots = (
            self._stepwise(fits_of(best), ROUGH, tuning.NARROW_ROUGH),
            _as_sets(self.fitter.roots),
        )
        while self._wants_restart():
            rival = Ordering.at_random(rough, roots, self.settings.rng).climb()
            if best.absorb(rival.under(best.stepwise).climb()):
                best.climb()
            self.restarts += 1
        for _ in range(tuning.MOST_REESTIMATES):
            before, best = best, self._rescored(best, THOROUGH)
            if not (changed := _changed(before, best)):
                break
            best.climb({node for j in changed for node in self.candidates.around[j]})
        return best

    def strongest(self, ordering: Ordering, gain_a_row: float) -> list[NodeFit]:
        """The fits with only those edges that gain this much."""
        fits = fits_of(ordering)
        return fits_of(
            ordering.under(self._stepwise(fits, ROUGH, tuning.NARROW_ROUGH, gain_a_row * self.n))
        )

    def adopt(self, ordering: Ordering) -> Ordering:
        """The order of any search of this table, with parents chosen here by a rough search."""
        fits = fits_of(ordering)
        if ordering.candidates is not self.candidates:
            neighbours = enumerate(ordering.candidates.neighbours)
            self.candidates.join((a, b) for a, others in neighbours for b in others)
            fits = self.refitted(fits)
        stepwise = self._stepwise(fits, ROUGH, tuning.NARROW_ROUGH)
        return Ordering(stepwise, ordering.order, _as_sets(fits), self.settings.rng)

    def refitted(self, foreign: list[NodeFit]) -> list[NodeFit]:
        """The same parents and mechanisms as in the fits of another search of this table."""
        fit, roots = self.fitter.fit, self.fitter.roots
        return self.fitter.mapper(
            lambda old: fit(old.parents, roots[old.node], old.mechanism), foreign
        )

    def given(self, factors: FloatArray) -> "Search":
        """A new search of the same table, with these scores of its hidden factors."""
        old = self.fitter
        fitter = Fitter(old.table, old.positions, old.mechanisms, old.family, factors, old.mapper)
        return Search(fitter, self.candidates.known, self.settings)

    def model(self, fits: list[NodeFit], order: list[int]) -> CountModel:
        return model_of(self.fitter, self.fitter.mapper(self.fitter.equation, fits), order)

    def _widened(self, ordering: Ordering) -> Ordering:
        """Give the nodes more candidates for as long as that gains."""
        least_gain = tuning.CANDIDATE_SHARE * ordering.stepwise.score.penalty
        for _ in range(tuning.MOST_WIDENINGS):
            if not (widened := self.screen.widen(fits_of(ordering), least_gain)):
                break
            before, ordering = ordering, self._climbed(ordering, ordering.stepwise.effort, widened)
            if len(_changed(before, ordering)) <= tuning.SETTLED_SHARE * self.p:
                break
        return ordering

    def _climbed(self, start: Ordering, effort: Effort, nodes: set[int] | None = None) -> Ordering:
        narrowing = tuning.NARROW_ROUGH if effort is ROUGH else tuning.NARROW_THOROUGH
        stepwise = self._stepwise(fits_of(start), effort, narrowing)
        return start.under(stepwise).climb(nodes, self.settings.progress)

    def _rescored(self, ordering: Ordering, effort: Effort) -> Ordering:
        return ordering.under(self._stepwise(fits_of(ordering), effort))

    def _stepwise(
        self,
        fits: list[NodeFit],
        effort: Effort,
        narrowing: tuning.Narrowing | None = None,
        least_penalty: float = 0,
    ) -> Stepwise:
        """With penalties that are estimated from ``fits``."""
        if effort is ROUGH:
            penalty = 0.5 * math.log(self.n * max(self.p, 1))
        else:
            penalty = edge_penalty(self.n, self.p, sum(len(fit.parents) for fit in fits))
        choices = self.fitter.mechanisms
        offered = common_mechanisms(fits, choices, narrowing) if narrowing else choices
        mechanisms = mechanism_penalties(fits, offered)
        score = CountScore(
            self.memory, max(self.settings.penalty * penalty, least_penalty), mechanisms
        )
        max_parents = min(self.settings.max_parents or self.p, self.fitter.free_rows - 2)
        return Stepwise(score, self.candidates, effort, max_parents)

    def _wants_restart(self) -> bool:
        if self.settings.n_restarts != "auto":
            return self.restarts < self.settings.n_restarts
        work = self.memory.n_fits * len(self.fitter.kept_rows)
        return self.restarts < tuning.AUTO_RESTARTS and work < tuning.AUTO_WORK


def _as_sets(fits: list[NodeFit]) -> list[ParentSet]:
    """As starts, which any score will score anew."""
    return [ParentSet(fit.node, fit.parents, -math.inf, fit) for fit in fits]


def _changed(before: Ordering, after: Ordering) -> list[int]:
    pairs = zip(before.sets, after.sets, strict=True)
    return [old.node for old, new in pairs if old.parents != new.parents]
