"""From a config to its distinct tables and fits, packed into jobs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from countdag.io import load_mlb
from countdag.learners import LEARNERS
from countdag.study.config.command import folder_of, words_of
from countdag.study.config.parts import (
    import_generator,
    import_learner,
    locate,
    named_files,
    takes_row_fact,
    without_defaults,
)
from countdag.study.config.schema import MLB, ROW_FACT_OF, Dataset, Output, Point, Study
from countdag.study.run import versions
from countdag.study.run.jobs import Fit, FitBatch, Learner
from countdag.study.run.manifest import PlannedRun
from countdag.study.store.fingerprints import digest, file_digest, files_digest
from countdag.study.store.specs import Observed, Simulated, TableBatch, TableSpec
from countdag.study.store.tables import new_table

T = TypeVar("T")

UNIT_P = 20  # ``batch_size`` counts fits of up to this many nodes; a wider one counts as several


class Run(NamedTuple):
    """One row of the results. Runs of several experiments, or of an oracle, may share a fit."""

    experiment: str
    setting: str
    method: str
    fit: Fit
    in_shard: bool


@dataclass(frozen=True)
class Plan:
    study: Study
    # Points that differ only in n share their tables, and so work out each digest once.
    _tables: dict[str, list[Simulated]] = field(default_factory=dict, init=False)

    @cached_property
    def runs(self) -> list[Run]:
        runs, is_in_shard = {}, self.study.is_in_shard
        for name, experiment in self.study.experiments.items():
            for point in experiment.points():
                setting, tables = point.grid.setting, self._tables_of(point)
                for method in self.study.variants(point.methods):
                    # What is skipped depends on every replicate, so the first shard takes them all.
                    is_whole = self.study.method(self._fitted_methods[method]).give_up
                    for table in tables:  # the key drops the points where two grids cross
                        in_shard = is_in_shard(0 if is_whole else table.replicate, len(tables))
                        run = Run(name, setting, method, Fit(table, point.n), in_shard)
                        runs[name, setting, method, table.key, point.n] = run
        observed = [
            Run(name, dataset.source, method, Fit(table, None), is_in_shard(0, 1))
            for name, dataset in self.study.datasets.items()
            for table in [self._table_of(dataset)]
            for method in self.study.variants(dataset.methods)
        ]
        return [*runs.values(), *observed]

    @cached_property
    def planned(self) -> list[PlannedRun]:
        """The rows of the whole study, whichever shard is run."""
        fitted, rows = self._fitted_methods, []
        for run in self.runs:
            (table, n), learner = run.fit, self.learners[fitted[run.method]]
            recipe = fit_recipe = run.fit.recipe(learner)
            cell: tuple = (None, None, None, None)
            if isinstance(table, Simulated):
                cell = (table.generator, table.p, table.d, table.replicate)
                if fitted[run.method] != run.method:
                    recipe += "-order"
            elif (dataset := self.study.datasets[run.experiment]).truth:
                recipe += f"-{digest(file_digest(dataset.truth), dataset.truth_kind)[:6]}"
            rows.append(PlannedRun._make([*run[:3], n, *cell, recipe, fit_recipe, run.in_shard]))
        return rows

    @cached_property
    def fits(self) -> dict[str, list[Fit]]:
        """Each fitted method's distinct fits in this shard, with those of one table together."""
        fits: dict[str, dict[tuple, Fit]] = defaultdict(dict)
        for run in self.runs:
            if run.in_shard:
                order = (*_table_order(run.fit.table), run.fit.n)
                fits[self._fitted_methods[run.method]][order] = run.fit
        return {name: [found[key] for key in sorted(found)] for name, found in fits.items()}

    @cached_property
    def learners(self) -> dict[str, Learner]:
        names = dict.fromkeys(self._fitted_methods[run.method] for run in self.runs)
        return {name: self._learner(name) for name in names}

    @cached_property
    def table_batches(self) -> list[TableBatch]:
        first_runs = {run.fit.table.key: run for run in reversed(self.runs) if run.in_shard}
        tables = defaultdict(list)
        for run in sorted(first_runs.values(), key=lambda run: _table_order(run.fit.table)):
            tables[run.experiment].append(run.fit.table)
        return [
            TableBatch(group, experiment)
            for experiment, own in tables.items()
            for group in self._pack(own, _width)
        ]

    @cached_property
    def fit_batches(self) -> list[FitBatch]:
        scoring = versions.scoring_version(self.metrics.values())
        shared = (self.study.rerun_on_code_change, scoring, self.metrics)
        batches = []
        for name in self.fits:
            for fits in self._jobs_of(name):
                experiment = self._experiments_of(name, fits[0])[0]
                batches.append(FitBatch(name, experiment, self.learners[name], fits, *shared))
        return batches

    @property
    def metrics(self) -> dict[str, str]:
        return {name: metric.function for name, metric in self.study.metrics.items()}

    def try_own_generators(self) -> None:
        """Draw the smallest table of each of their settings, so that a fault shows at once."""
        drawn = [run.fit.table for run in self.runs if isinstance(run.fit.table, Simulated)]
        own = sorted((t for t in drawn if ":" in t.generator), key=lambda t: -t.p * t.rows)
        for table in {(t.generator, str(t.options)): t for t in own}.values():
            new_table(table)

    def batches_for(self, output: Output) -> list[str]:
        """The names of the batches whose fits a figure or table shows."""
        experiment, methods = self.study.shown_by(output)
        fitted = {self._fitted_methods[name] for name in methods}
        return [
            batch.name
            for batch in self.fit_batches
            if batch.method in fitted
            # The fits of a batch are of the same experiments, unless it may give up.
            for fits in [batch.fits if batch.learner.give_up else batch.fits[:1]]
            if any(experiment in self._experiments_of(batch.method, fit) for fit in fits)
        ]

    @cached_property
    def _fitted_methods(self) -> dict[str, str]:
        return {name: self.study.fitted_method(name) for name in self.study.method_names()}

    @cached_property
    def _users(self) -> dict[tuple, dict[str, None]]:
        users: dict[tuple, dict[str, None]] = defaultdict(dict)
        for experiment, _, method, (table, n), _ in self.runs:
            users[self._fitted_methods[method], table.key, n][experiment] = None
        return users

    def _experiments_of(self, method: str, fit: Fit) -> tuple[str, ...]:
        return tuple(self._users[method, fit.table.key, fit.n])

    def _jobs_of(self, method: str) -> list[list[Fit]]:
        """Experiments share a job only for the fits that they share, so that each can run alone."""
        if self.learners[method].give_up:
            return _by_growing_size(self.fits[method])
        parts = defaultdict(list)
        for fit in self.fits[method]:
            parts[self._experiments_of(method, fit)].append(fit)
        return [job for fits in parts.values() for job in self._pack(fits, lambda f: _width(f[0]))]

    def _pack(self, items: list[T], weight: Callable[[T], float]) -> Iterator[list[T]]:
        group: list[T] = []
        total = 0.0
        for item in items:
            if group and total + weight(item) > self.study.batch_size:
                yield group
                group, total = [], 0.0
            group.append(item)
            total += weight(item)
        yield group

    def _tables_of(self, point: Point) -> list[Simulated]:
        grid, generator_type = point.grid, import_generator(point.grid.generator)
        options, rows = without_defaults(generator_type, grid.options), point.n
        located = options | ({"graph": grid.graph_file} if grid.graph_file else {})
        if hasattr(generator_type, "pool_rows"):
            rows = generator_type(**located).pool_rows(point.n, point.d)
        cell = (grid.generator, options, point.p, point.d, rows, self.study.seed)
        tables = self._tables.setdefault(digest(cell), [])
        if len(tables) < point.replicates:
            code, files = versions.generator_version(grid.generator), list(named_files(located))
            made_by = (code, grid.graph_file, files_digest(files))
            tables += [Simulated(*cell, i, *made_by) for i in range(len(tables), point.replicates)]
        return tables[: point.replicates]

    def _table_of(self, dataset: Dataset) -> Observed:
        is_mlb = dataset.source == MLB
        content = digest(load_mlb().to_csv()) if is_mlb else file_digest(dataset.source)
        if dataset.samples:
            content = digest(content, file_digest(dataset.samples))
        code, seed = versions.reader_version(dataset.source), self.study.seed
        return Observed(dataset.source, dataset.read, content, seed, code, dataset.about_rows)

    def _learner(self, name: str) -> Learner:
        method, limits = self.study.method(name), self.study.limits_of(name)
        learner = self.study.learner_of(name)
        learner_type = import_learner(learner)
        offered = (fact for key, fact in ROW_FACT_OF.items() if key not in method.ignore)
        params, folder = without_defaults(learner_type, method.params), "."
        if method.command is not None:
            params = {"words": words_of(method.command), "values": method.params}
            params, folder = params | {"graph_kind": method.graph_kind}, folder_of(self.study, name)
        listed = (locate(file, [folder, *self.study.folders]) or file for file in method.files)
        named = () if learner in LEARNERS else named_files(params, folder)
        files = tuple(dict.fromkeys([*listed, *named]))
        return Learner(
            name=learner,
            params=params,
            true_moral_graph=method.true_moral_graph,
            code=versions.learner_version(learner, files),
            seconds=limits.seconds,
            memory_mb=limits.memory_mb,
            row_facts=tuple(fact for fact in offered if takes_row_fact(learner_type, fact)),
            give_up=method.give_up,
            files=files,
            folder=folder,
        )


def _table_order(table: TableSpec) -> tuple:
    if isinstance(table, Observed):
        return (0, "", 0, 0, table.key)
    return (table.p, table.generator, table.d, table.replicate, table.key)


def _width(table: TableSpec) -> float:
    return max(table.p / UNIT_P, 1.0) if isinstance(table, Simulated) else 1.0


def _by_growing_size(fits: Iterable[Fit]) -> list[list[Fit]]:
    """One job for each family of tables, so that what is skipped never depends on job order."""
    families = defaultdict(list)
    for fit in sorted(fits, key=lambda fit: (_table_order(fit.table)[0], fit.n or 0)):
        families[fit.table.family].append(fit)
    return list(families.values())
