"""A study's runs, each with the fit that it needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from countdag.study.config.limits import MAX_RUNS
from countdag.study.config.schema import Study
from countdag.study.store.locations import StudyPaths
from countdag.study.store.specs import Fit, Learner, Observed, Scoring, Simulated, TableSpec

# The number of the first replicate on which settings are chosen. No scored one can reach it.
FIRST_TO_TUNE_ON = MAX_RUNS


class _Tables(NamedTuple):
    """The replicates of a grid point."""

    scored: list[TableSpec]
    to_tune_on: list[TableSpec]


class Run(NamedTuple):
    """One row of the results. Several experiments, cuts and an oracle may share a fit."""

    experiment: str
    setting: str
    method: str
    fit: Fit
    in_shard: bool


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    learners: dict[str, Learner]  # by method; an oracle has none
    first_tables: dict[str, list[Simulated]]  # replicate 0, at each point of each experiment
    datasets: dict[str, Observed]
    scoring: Scoring
    only: tuple[str, list[str]] | None = None  # an experiment and its methods, to plan no more

    @property
    def paths(self) -> StudyPaths:
        return StudyPaths(self.study.study, self.study.store)

    @cached_property
    def truths(self) -> dict[str, str]:
        """The digest of what each data set is scored against."""
        return {name: table.truth_digest for name, table in self.datasets.items() if table.truth}

    @cached_property
    def runs(self) -> list[Run]:
        """Of the whole study, whichever shard is run."""
        fits: dict[tuple, Fit] = {}
        runs: dict[tuple, Run] = {}  # the key drops the points where two grids cross
        for experiment, setting, methods, tables, n in self._points():
            for shown in self.study.variants(methods):
                if self.only and (experiment != self.only[0] or shown not in self.only[1]):
                    continue
                own = tables.scored + (tables.to_tune_on if self.study.method(shown).tune else [])
                for method in self.study.settings_of(shown):
                    fitted = self.study.fitted_method(method)
                    learner = self.learners[fitted]
                    for table in own:
                        fit = Fit(fitted, learner, table, n)
                        same_fit = (learner.recipe, learner.code.name, table.key, n)
                        fit = fits.setdefault((*same_fit, fit.truth_digest), fit)
                        # What is skipped depends on every replicate, so shard 1 takes them all.
                        replicate = 0 if learner.give_up else table.replicate
                        in_shard = self._is_in_shard(replicate, tables)
                        run = Run(experiment, setting, method, fit, in_shard)
                        runs[experiment, setting, method, fit] = run
        return list(runs.values())

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run, with its labels, its recipe and the present code."""
        return pd.DataFrame(map(self._row, self.runs))

    @cached_property
    def recipes(self) -> set[str]:
        return set(self.table["recipe"])

    @cached_property
    def rows(self) -> dict[tuple, int]:
        """The row of ``table`` for each `place_of` a run."""
        return {place_of(run): row for row, run in enumerate(self.table.itertuples())}

    @cached_property
    def _derivations(self) -> dict[str, str]:
        """What each method adds to the recipe of its fit, if it changes that fit's graph."""
        found = {}
        for method in {run.method for run in self.runs}:
            min_weight = self.study.min_weight_of(method)
            of_cut = "" if min_weight is None else f"-w{float(min_weight)}"
            found[method] = "-order" if self.study.is_oracle(method) else of_cut
        return found

    def _points(self) -> Iterator[tuple[str, str, list[str], _Tables, int | None]]:
        # Points that differ only in n share their tables, and so work out each digest once.
        drawn: dict[tuple[str, int, int], _Tables] = {}
        for name, experiment in self.study.experiments.items():
            for point, first in zip(experiment.points(), self.first_tables[name], strict=True):
                n_to_tune = experiment.tuning.replicates_at(point.p)
                key = (first.key, point.replicates, n_to_tune)
                if key not in drawn:
                    drawn[key] = _Tables(
                        [replace(first, replicate=i) for i in range(point.replicates)],
                        [replace(first, replicate=FIRST_TO_TUNE_ON + i) for i in range(n_to_tune)],
                    )
                yield name, point.grid.setting, point.methods, drawn[key], point.n
        for name, dataset in self.study.datasets.items():
            yield name, dataset.source, dataset.methods, _Tables([self.datasets[name]], []), None

    def _is_in_shard(self, replicate: int, tables: _Tables) -> bool:
        """The tables to tune on are spread over the scored ones, so that each shard has both."""
        n_scored, n_to_tune = len(tables.scored), len(tables.to_tune_on)
        beside = range(replicate, replicate + 1)
        if (place := replicate - FIRST_TO_TUNE_ON) >= 0:
            end = math.ceil((place + 1) * n_scored / n_to_tune)
            beside = range(place * n_scored // n_to_tune, end)
        return any(self.study.is_in_shard(scored, n_scored) for scored in beside)

    def _row(self, run: Run) -> dict[str, Any]:
        fit, table = run.fit, run.fit.table
        recipe = fit.recipe + self._derivations[run.method]
        if run.experiment in self.truths:
            recipe += f"-{self.truths[run.experiment]}"
        is_drawn = isinstance(table, Simulated)
        return {
            "experiment": run.experiment,
            "setting": run.setting,
            "method": run.method,
            "n": fit.n,
            **{k: getattr(table, k) if is_drawn else None for k in ("generator", "p", "d")},
            "replicate": table.replicate if is_drawn else None,
            "family": table.family,
            "recipe": recipe,
            "fit_recipe": fit.recipe,
            "in_shard": run.in_shard,
            "table_code": table.code.name,
            "code": fit.learner.code.name,
            "scoring_code": self.scoring.version,
        }


def place_of(run: tuple) -> tuple:
    """Where a planned or a saved run stands in its study. A data set's size is no part of that."""
    cell = () if pd.isna(getattr(run, "generator", None)) else ("p", "d", "n", "replicate")
    return tuple(getattr(run, name) for name in ("experiment", "setting", "method", *cell))


def place_in_words(run: Any) -> str:
    place = f"{run.method} in {run.experiment}"
    if pd.notna(run.generator):
        place += f" at p = {run.p}, d = {run.d:g}, n = {run.n}, replicate {run.replicate:g}"
    return place
