"""From a config to its distinct tables and fits, packed into jobs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from countdag.io import load_mlb
from countdag.simulate import GENERATORS
from countdag.study.config.methods import import_learner, takes_row_fact, without_defaults
from countdag.study.config.schema import MLB, ROW_FACT_OF, Dataset, Point, Study
from countdag.study.run import versions
from countdag.study.run.jobs import Fit, FitBatch, Learner
from countdag.study.store.fingerprints import digest, file_digest
from countdag.study.store.specs import Observed, Simulated, TableBatch, TableSpec

T = TypeVar("T")

UNIT_P = 20  # ``batch_size`` counts fits of up to this many nodes; a wider one counts as several


class Run(NamedTuple):
    """One row of the results. Runs of several experiments, or of an oracle, may share a fit."""

    experiment: str
    setting: str
    method: str
    fit: Fit


@dataclass(frozen=True)
class Plan:
    study: Study

    @cached_property
    def runs(self) -> list[Run]:
        runs = {}
        for name, experiment in self.study.experiments.items():
            for point in experiment.points():
                setting, tables = point.grid.setting, self._tables_of(point)
                for method in point.methods:
                    for table in tables:  # the key drops the points where two grids cross
                        run = Run(name, setting, method, Fit(table, point.n))
                        runs[name, setting, method, table.key, point.n] = run
        observed = [
            Run(name, dataset.source, method, Fit(table, None))
            for name, dataset in self.study.datasets.items()
            for table in [self._table_of(dataset)]
            for method in dataset.methods
        ]
        return [*runs.values(), *observed]

    @cached_property
    def fits(self) -> dict[str, list[Fit]]:
        """Each fitted method's distinct fits, with those of one table together."""
        fitted = {name: self.study.fitted_method(name) for name in self.study.method_names()}
        fits: dict[str, dict[tuple, Fit]] = defaultdict(dict)
        for run in self.runs:
            fits[fitted[run.method]][*_table_order(run.fit.table), run.fit.n] = run.fit
        return {name: [found[key] for key in sorted(found)] for name, found in fits.items()}

    @cached_property
    def learners(self) -> dict[str, Learner]:
        return {name: self._learner(name) for name in self.fits}

    @cached_property
    def table_batches(self) -> list[TableBatch]:
        distinct = {run.fit.table.key: run.fit.table for run in self.runs}
        tables = sorted(distinct.values(), key=_table_order)
        return [TableBatch(group) for group in self._pack(tables, _width)]

    @cached_property
    def fit_batches(self) -> list[FitBatch]:
        shared = (self.study.rerun_on_code_change, versions.scoring_version())
        batches = []
        for name, fits in self.fits.items():
            give_up = self.study.method(name).give_up
            groups = _by_growing_size(fits) if give_up else self._pack(fits, lambda f: _width(f[0]))
            batches += [FitBatch(name, self.learners[name], g, give_up, *shared) for g in groups]
        return batches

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
        name, generator_type = point.grid.generator, GENERATORS[point.grid.generator]
        options = without_defaults(generator_type, point.grid.options)
        rows = generator_type(**options).pool_rows(point.n, point.d)
        code = versions.generator_version(name)
        return [
            Simulated(name, options, point.p, point.d, rows, self.study.seed, replicate, code)
            for replicate in range(point.replicates)
        ]

    def _table_of(self, dataset: Dataset) -> Observed:
        is_mlb = dataset.source == MLB
        content = digest(load_mlb().to_csv()) if is_mlb else file_digest(dataset.source)
        if dataset.samples:
            content = digest(content, file_digest(dataset.samples))
        code, seed = versions.reader_version(), self.study.seed
        return Observed(dataset.source, dataset.read, content, seed, code, dataset.about_rows)

    def _learner(self, name: str) -> Learner:
        method, limits = self.study.method(name), self.study.limits_of(name)
        learner = self.study.learner_of(name)
        learner_type = import_learner(learner)
        offered = (fact for key, fact in ROW_FACT_OF.items() if key not in method.ignore)
        return Learner(
            name=learner,
            params=without_defaults(learner_type, method.params),
            true_moral_graph=method.true_moral_graph,
            code=versions.learner_version(learner),
            seconds=limits.seconds,
            memory_mb=limits.memory_mb,
            row_facts=tuple(fact for fact in offered if takes_row_fact(learner_type, fact)),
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
