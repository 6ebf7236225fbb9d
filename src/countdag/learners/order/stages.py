"""The search from start to finish: a rough one sets the penalties of a thorough one."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from tqdm import tqdm

from countdag.learners.order.first_order import by_moments_ratio
from countdag.learners.order.memory import FitMemory
from countdag.learners.order.score import (
    CountScore,
    dominant_mechanisms,
    edge_penalty,
    mechanism_penalties,
    with_fallbacks,
)
from countdag.learners.order.screening import Screen
from countdag.models.count_model import CountModel
from countdag.models.fitter import Fitter
from countdag.models.mechanisms.base import Mechanism, NodeFit
from countdag.models.refit import model_of
from countdag.search.constraints import Candidates, Constraints
from countdag.search.ordering import Ordering
from countdag.search.score import ParentSet
from countdag.search.stepwise import Stepwise
from countdag.search.tuning import ROUGH, THOROUGH, Effort
from countdag.support.arrays import BoolArray, FloatArray, IntArray

AUTO_RESTARTS = 8  # more changed no benchmark
AUTO_WORK = 3e7  # regressions times rows, a second or so: the same measure on every machine
# From so many distinct rows times columns, a table is large, and the three limits below apply.
LARGE_CELLS = 200_000
NEGLIGIBLE_GAIN = 5e-5  # a cell; such a sweep is a dense graph's last, as some node always gains
FIRST_GAIN = 0.02  # a row, for a parent in the first order; weaker ones stand in for unplaced nodes
MECHANISM_GAIN = 0.02  # a row, for a mechanism to be tried; smaller faults turn no edge round
MOST_WIDENINGS = 10  # rounds of new candidates; a bound on time, which is seldom reached
MOST_REESTIMATES = 4  # of the penalties; among few rows, false edges keep each other cheap
SETTLED_SHARE = 0.01  # of the nodes: a round of new candidates that changes fewer is the last
ALL_PAIRS_CELLS, ALL_PAIRS_COLUMNS = 250_000, 30  # up to either, screening saves no time
CANDIDATE_SHARE = 0.7  # of the penalty that a pair must seem to gain, as a correlation understates
FACTOR_ROWS = 2000  # a longer table chooses its factors on so many, as each trial is a search
SUSPICIOUS_DENSITY = 2  # edges a node, from which a factor may have passed into the edges whole
# A mechanism is dominant only with so many nodes; more in the first order, whose fits lack parents.
DOMINANT_USES, DOMINANT_PLACED = 8, 16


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
        is_small = self.p <= ALL_PAIRS_COLUMNS or self.p * self.n <= ALL_PAIRS_CELLS
        self.candidates = Candidates(known, all_pairs=is_small)
        self.memory = FitMemory(fitter, self.candidates)
        self.screen = Screen(fitter, self.candidates)
        self._is_large = len(fitter.kept_rows) * self.p >= LARGE_CELLS
        self.restarts: list[Ordering] = []  # where each ended
        self._work_before = 0

    def rough(self, start: Ordering | None = None) -> Ordering:
        """At a fixed penalty, and under the mechanisms that a first pass over the nodes favours."""
        ordering = self._first_order() if start is None else self.adopt(start)
        return self._widened(self._climbed(ordering, ROUGH), ROUGH)

    def thorough(self, first: Ordering) -> Ordering:
        """At penalties that suit the density and the mechanisms of the graph so far."""
        offered = self._worth_offering(first) if self._is_large else self.fitter.mechanisms
        best = self._widened(self._climbed(first, THOROUGH, offered), THOROUGH, offered)
        rough, roots = self._stepwise(fits_of(best), ROUGH), _as_sets(self.fitter.roots)
        while self._wants_restart():
            rival = self._climb(Ordering.at_random(rough, roots, self.settings.rng))
            self.restarts.append(self._climb(rival.under(best.stepwise)))
            if best.absorb(self.restarts[-1]):
                self._climb(best)
        for _ in range(MOST_REESTIMATES):
            before, best = best, best.under(self._stepwise(fits_of(best), THOROUGH))
            if self._is_large or not (changed := _changed(before, best)):
                break
            self._climb(best, {node for j in changed for node in self.candidates.around[j]})
        return best

    def strongest(self, ordering: Ordering, gain_a_row: float) -> list[NodeFit]:
        """The fits with only those edges that gain this much."""
        fits = fits_of(ordering)
        return fits_of(
            ordering.under(self._stepwise(fits, ROUGH, least_penalty=gain_a_row * self.n))
        )

    def adopt(self, ordering: Ordering) -> Ordering:
        """The order of any search of this table, with parents chosen here by a rough search."""
        fits = fits_of(ordering)
        if ordering.candidates is not self.candidates:
            pairs = ordering.edges
            if not ordering.candidates.all_pairs:
                neighbours = enumerate(ordering.candidates.neighbours)
                pairs = [(a, b) for a, others in neighbours for b in others]
            self.candidates.join(pairs)
            fits = self.refitted(fits)
        stepwise = self._stepwise(fits, ROUGH)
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

    def on_a_sample(self) -> "Search":
        """A search of some of the rows, or this one if the table is not much longer."""
        if self.n < 2 * FACTOR_ROWS:
            return self
        old, rows = self.fitter, self.settings.rng.choice(self.n, FACTOR_ROWS, replace=False)
        table = old.table.resampled(np.sort(rows))
        fitter = Fitter(table, old.positions, old.mechanisms, old.family, mapper=old.mapper)
        return Search(fitter, self.candidates.known, self.settings)

    def without_rows(self, rows: IntArray) -> "Search":
        """A new search of the table's other rows, with the same scores of any hidden factors."""
        old, kept = self.fitter, np.delete(np.arange(self.n), rows)
        table, factors = old.table.resampled(kept), old.factors[:, kept]
        fitter = Fitter(table, old.positions, old.mechanisms, old.family, factors, old.mapper)
        return Search(fitter, self.candidates.known, self.settings)

    def without(self, barred: BoolArray, ordering: Ordering) -> Ordering:
        """Search again, with the ``barred`` edges ruled out."""
        self.candidates.forbid(barred)
        self.restarts, self._work_before = [], self._work
        allowed, sets = self.candidates.known.allowed, []
        for old in ordering.sets:
            kept = tuple(parent for parent in old.parents if allowed[parent, old.node])
            sets.append(ordering.stepwise.score.local_score(kept, old))
        stepwise = self._stepwise([each.fit for each in sets], ROUGH)
        return self.thorough(
            self._climb(Ordering(stepwise, ordering.order, sets, self.settings.rng))
        )

    def model(self, fits: list[NodeFit], order: list[int]) -> CountModel:
        return model_of(self.fitter, self.fitter.mapper(self.fitter.equation, fits), order)

    def _first_order(self) -> Ordering:
        choices, least = self.fitter.mechanisms, FIRST_GAIN * self.n if self._is_large else 0
        with_all = self._stepwise([], ROUGH, least_penalty=least)

        def stepwise_after(placed: list[NodeFit]) -> Stepwise:
            offered = dominant_mechanisms(placed, choices, DOMINANT_PLACED)
            return with_all if offered == choices else self._stepwise(placed, ROUGH, offered, least)

        self.screen.widen(self.fitter.roots, self._stepwise([], ROUGH).score.penalty)
        roots = _as_sets(self.fitter.roots)
        order, sets = by_moments_ratio(stepwise_after, self.fitter, roots, self.settings.progress)
        return Ordering(stepwise_after([each.fit for each in sets]), order, sets, self.settings.rng)

    def _worth_offering(self, ordering: Ordering) -> list[Mechanism]:
        """The mechanisms that nodes have, and those that would suit some node much better."""
        score = self._stepwise(fits_of(ordering), THOROUGH).score
        wanted = {fit.mechanism for fit in fits_of(ordering) if fit.parents}
        for old in ordering.sets:
            new = score.refined(score.local_score(old.parents, old)).fit
            if new.score - old.fit.score > MECHANISM_GAIN * self.n:
                wanted.add(new.mechanism)
        return with_fallbacks(wanted, self.fitter.mechanisms)

    def _widened(
        self, ordering: Ordering, effort: Effort, offered: list[Mechanism] | None = None
    ) -> Ordering:
        """Give the nodes more candidates for as long as that gains."""
        least_gain = CANDIDATE_SHARE * ordering.stepwise.score.penalty
        for _ in range(MOST_WIDENINGS):
            if not (widened := self.screen.widen(fits_of(ordering), least_gain)):
                break
            before, ordering = ordering, self._climbed(ordering, effort, offered, widened)
            if len(_changed(before, ordering)) <= SETTLED_SHARE * self.p:
                break
        return ordering

    def _climbed(
        self,
        start: Ordering,
        effort: Effort,
        offered: list[Mechanism] | None = None,
        nodes: set[int] | None = None,
    ) -> Ordering:
        """At penalties that are estimated anew."""
        return self._climb(start.under(self._stepwise(fits_of(start), effort, offered)), nodes)

    def _climb(self, ordering: Ordering, nodes: set[int] | None = None) -> Ordering:
        is_costly = self._is_large and len(ordering.edges) > SUSPICIOUS_DENSITY * self.p
        negligible = NEGLIGIBLE_GAIN * self.n * self.p if is_costly else -math.inf
        return ordering.climb(nodes, self.settings.progress, negligible)

    def _stepwise(
        self,
        fits: list[NodeFit],
        effort: Effort,
        offered: list[Mechanism] | None = None,
        least_penalty: float = 0,
    ) -> Stepwise:
        """With penalties that are estimated from ``fits``."""
        choices = self.fitter.mechanisms
        if effort is ROUGH:
            penalty = 0.5 * math.log(self.n * max(self.p, 1))
            choices = dominant_mechanisms(fits, choices, DOMINANT_USES)
        else:
            penalty = edge_penalty(self.n, self.p, sum(len(fit.parents) for fit in fits))
        penalty = max(self.settings.penalty * penalty, least_penalty)
        score = CountScore(self.memory, penalty, mechanism_penalties(fits, offered or choices))
        max_parents = min(self.settings.max_parents or self.p, self.fitter.free_rows - 2)
        return Stepwise(score, self.candidates, effort, max_parents)

    @property
    def _work(self) -> int:
        return self.memory.n_fits * len(self.fitter.kept_rows)

    def _wants_restart(self) -> bool:
        if self.settings.n_restarts != "auto":
            return len(self.restarts) < self.settings.n_restarts
        work = self._work - self._work_before
        return len(self.restarts) < AUTO_RESTARTS and work < AUTO_WORK


def _as_sets(fits: list[NodeFit]) -> list[ParentSet]:
    """As starts, which any score will score anew."""
    return [ParentSet(fit.node, fit.parents, -math.inf, fit) for fit in fits]


def _changed(before: Ordering, after: Ordering) -> list[int]:
    pairs = zip(before.sets, after.sets, strict=True)
    return [old.node for old, new in pairs if old.parents != new.parents]
