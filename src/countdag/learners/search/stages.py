"""The search from start to finish: a rough one that sets the prices, a thorough one, restarts."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from countdag.arrays import FloatArray
from countdag.learners.core.knowledge import Constraints
from countdag.learners.search.first_order import by_moments_ratio
from countdag.learners.search.memory import FitMemory
from countdag.learners.search.neighbours import Neighbours
from countdag.learners.search.ordering import Ordering, Tools
from countdag.learners.search.prices import Prices, edge_price, mechanism_prices
from countdag.learners.search.schedule import Crew
from countdag.learners.search.stepwise import ROUGH, THOROUGH, Effort, ParentSearch
from countdag.models.count_model import CountModel
from countdag.models.fitter import Fitter
from countdag.models.node import NodeFit
from countdag.models.refit import model_of

_AUTO_RESTARTS = 8
_AUTO_WORK = 3e7  # regressions times rows: a measure of time that is the same on every machine
_ALL_PAIRS_CELLS = 250_000  # in a table up to this size, every pair is considered
_ALL_PAIRS_COLUMNS = 30  # and in one this narrow
_MOST_WIDENINGS, _MOST_REPRICINGS = 10, 4


@dataclass(frozen=True)
class Settings:
    penalty: float
    max_parents: int | None
    n_restarts: int | Literal["auto"]


class Search:
    def __init__(
        self,
        fitter: Fitter,
        known: Constraints,
        settings: Settings,
        crew: Crew,
        rng: np.random.Generator,
    ) -> None:
        self.fitter, self.settings, self.memory = fitter, settings, FitMemory(fitter, known)
        self.n, self.p = fitter.table.n_rows, int(fitter.table.varying.sum())
        all_pairs = self.p <= _ALL_PAIRS_COLUMNS or self.p * self.n <= _ALL_PAIRS_CELLS
        self.tools = Tools(Neighbours(self.memory, all_pairs), crew, rng)
        self.free_rows = self.n - len(fitter.context.shared)
        self.restarts = 0

    def rough(self) -> Ordering:
        """At a fixed price, and under the mechanisms that a first pass over the nodes favours."""
        prices = self._prices([], rough=True)
        self.tools.neighbours.widen(self.fitter.roots, prices.edge, self.tools.crew)
        first = by_moments_ratio(self._stepwise(prices, ROUGH), self.tools)
        first = self._widened(self._repriced(first, ROUGH).climb())
        later = self._repriced(first, ROUGH)
        is_narrower = len(later.search.prices.mechanisms) < len(first.search.prices.mechanisms)
        return later.climb() if is_narrower else later

    def thorough(self, first: Ordering) -> Ordering:
        """At prices that suit the density and the mechanisms of the graph so far."""
        best = self._widened(self._repriced(first, THOROUGH).climb())
        rough = self._stepwise(self._prices(best.fits, rough=True), ROUGH)
        while self._wants_restart():
            rival = Ordering.at_random(rough, self.tools).climb().under(best.search).climb()
            if best.absorb(rival):
                best.climb()
            self.restarts += 1
        for _ in range(_MOST_REPRICINGS):
            before, best = best, self._repriced(best, THOROUGH)
            if not (changed := _changed(before.fits, best.fits)):
                break
            best.climb({node for j in changed for node in self.tools.neighbours.footprints[j]})
        return best

    def strongest(self, ordering: Ordering, gain_a_row: float) -> list[NodeFit]:
        """The fits with only those edges that gain this much."""
        prices = ordering.search.prices
        prices = replace(prices, edge=max(prices.edge, gain_a_row * self.n))
        return ordering.under(self._stepwise(prices, ROUGH)).fits

    def roughly(self, ordering: Ordering) -> Ordering:
        """The order of any search of this table, with parents chosen here at the rough prices."""
        stepwise = self._stepwise(self._prices(ordering.fits, rough=True), ROUGH)
        if ordering.tools is self.tools:
            return ordering.under(stepwise)
        known = ordering.tools.neighbours.of
        self.tools.neighbours.join([(a, b) for a, others in enumerate(known) for b in others])
        return Ordering(stepwise, self.tools, ordering.order, self.adopted(ordering.fits))

    def adopted(self, foreign: list[NodeFit]) -> list[NodeFit]:
        """The same parents and mechanisms as in the fits of another search of this table."""
        fit, roots = self.fitter.fit, self.fitter.roots
        return self.tools.crew.map(
            lambda old: fit(old.parents, roots[old.node], old.mechanism), foreign
        )

    def given(self, factors: FloatArray) -> "Search":
        """A new search of the same table, with these scores of its hidden factors."""
        old, tools = self.fitter, self.tools
        fitter = Fitter(
            old.table, old.positions, old.mechanisms, old.family, factors, tools.crew.map
        )
        return Search(fitter, self.memory.known, self.settings, tools.crew, tools.rng)

    def model(self, fits: list[NodeFit], order: list[int]) -> CountModel:
        equations = self.tools.crew.map(self.fitter.equation, fits, "refitting")
        return model_of(self.fitter, equations, order)

    def _widened(self, ordering: Ordering) -> Ordering:
        """Give the nodes more neighbours for as long as that gains."""
        prices, effort = ordering.search.prices, ordering.search.effort
        for _ in range(_MOST_WIDENINGS):
            before = ordering.fits
            awake = self.tools.neighbours.widen(ordering.fits, prices.edge * 0.7, self.tools.crew)
            if awake:
                ordering = self._repriced(ordering, effort).climb(awake)
            if len(_changed(before, ordering.fits)) <= self.p / 100:
                break
        return ordering

    def _repriced(self, ordering: Ordering, effort: Effort) -> Ordering:
        return ordering.under(self._stepwise(self._prices(ordering.fits, effort is ROUGH), effort))

    def _prices(self, fits: list[NodeFit], rough: bool) -> Prices:
        edge = edge_price(self.n, self.p, sum(len(fit.parents) for fit in fits))
        if rough:
            edge = 0.5 * math.log(self.n * max(self.p, 1))
        mechanisms = mechanism_prices(fits, self.fitter.mechanisms, sole_if_dominant=rough)
        rows = math.inf if self.fitter.family == "poisson" else self.free_rows
        return Prices(self.settings.penalty * edge, mechanisms, rows)

    def _stepwise(self, prices: Prices, effort: Effort) -> ParentSearch:
        max_parents = min(self.settings.max_parents or self.p, self.free_rows - 2)
        return ParentSearch(self.memory, prices, effort, max_parents)

    def _wants_restart(self) -> bool:
        if self.settings.n_restarts != "auto":
            return self.restarts < self.settings.n_restarts
        work = self.memory.n_fits * len(self.fitter.kept_rows)
        return self.restarts < _AUTO_RESTARTS and work < _AUTO_WORK


def _changed(before: list[NodeFit], after: list[NodeFit]) -> list[int]:
    return [old.node for old, new in zip(before, after, strict=True) if old.parents != new.parents]
