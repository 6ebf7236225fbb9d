"""A study's runs, each with the fit that it needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from countdag.study.config.schema import Study
from countdag.study.store.locations import StudyPaths
from countdag.study.store.specs import Fit, Learner, Observed, Scoring, Simulated, TableSpec


class Run(NamedTuple):
    """One row of the results. Runs of several experiments, or of an oracle, may share a fit."""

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
            for method in self.study.variants(methods):
                if self.only and (experiment != self.only[0] or method not in self.only[1]):
                    continue
                fitted = self.study.fitted_method(method)
                learner = self.learners[fitted]
                for table in tables:
                    fit = Fit(fitted, learner, table, n)
                    fit = fits.setdefault((fitted, table.key, n, fit.truth_digest), fit)
                    # What is skipped depends on every replicate, so the first shard takes them all.
                    replicate = 0 if learner.give_up else table.replicate
                    in_shard = self.study.is_in_shard(replicate, len(tables))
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

    def _points(self) -> Iterator[tuple[str, str, list[str], list[TableSpec], int | None]]:
        # Points that differ only in n share their tables, and so work out each digest once.
        drawn: dict[tuple[str, int], list[TableSpec]] = {}
        for name, experiment in self.study.experiments.items():
            for point, first in zip(experiment.points(), self.first_tables[name], strict=True):
                key = (first.key, point.replicates)
                if key not in drawn:
                    drawn[key] = [replace(first, replicate=i) for i in range(point.replicates)]
                yield name, point.grid.setting, point.methods, drawn[key], point.n
        for name, dataset in self.study.datasets.items():
            yield name, dataset.source, dataset.methods, [self.datasets[name]], None

    def _row(self, run: Run) -> dict[str, Any]:
        fit, table = run.fit, run.fit.table
        recipe = fit.recipe
        if run.method != fit.method:
            recipe += "-order"
        elif run.experiment in self.truths:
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
