"""Look up the code and the files behind a checked config, and make its plan."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from countdag.graphs.ranking import RANKING_METRICS
from countdag.io import load_mlb
from countdag.learners import CATALOGUE, LEARNERS
from countdag.study.config.command import filled_in, folder_of, words_of
from countdag.study.config.parts import (
    import_generator,
    import_learner,
    locate,
    named_files,
    takes_row_fact,
    without_defaults,
)
from countdag.study.config.schema import MLB, ROW_FACT_OF, Dataset, Experiment, Point, Study
from countdag.study.config.secrets import revealed, withholding
from countdag.study.config.started_code import NO_CODE, StartedCode, code_started_by
from countdag.study.plan.plan import Plan
from countdag.study.store.environments import Environment
from countdag.study.store.fingerprints import digest, file_digest, files_digest, size_of
from countdag.study.store.locations import StudyPaths
from countdag.study.store.specs import Learner, Observed, Scoring, Simulated
from countdag.study.store.versions import Version, version_of

# The study's own part in making a table, a fit and a score.
_DRAWING, _READING = "countdag.study.store.drawing", "countdag.io.reader"
_FITTING = ("countdag.study.work.attempt", "countdag.graphs.given")
_SCORING = (
    *("countdag.graphs.metrics", "countdag.graphs.ranking", "countdag.graphs.sortability"),
    "countdag.study.work.scoring",
)


def make_plan(study: Study, *, in_conda: bool = False) -> Plan:
    """``in_conda`` says that the jobs have libraries of their own."""
    return _Planner(study, in_conda).plan()


class _Planner:
    def __init__(self, study: Study, in_conda: bool) -> None:
        self.study, self.in_conda = study, in_conda
        self.version = cache(self._version)

    def plan(self) -> Plan:
        study = self.study
        experiments, datasets = study.experiments.items(), study.datasets.items()
        methods = [each for name in study.methods_in_use for each in study.settings_of(name)]
        learners = {name: self._learner(name) for name in map(study.fitted_method, methods)}
        return Plan(
            study,
            learners,
            first_tables={name: self._first_tables(e) for name, e in experiments},
            datasets={name: self._observed(dataset) for name, dataset in datasets},
            scoring=self._scoring(methods, learners),
        )

    def _version(
        self,
        modules: tuple[str, ...],
        files: tuple[str, ...] = (),
        started: StartedCode = NO_CODE,
        environment: Environment | None = None,
    ) -> Version:
        version = version_of(modules, files, started, environment)
        return replace(version, libraries=None) if self.in_conda and not environment else version

    def _scoring(self, methods: list[str], learners: dict[str, Learner]) -> Scoring:
        study = self.study
        metrics = {name: metric.function for name, metric in study.metrics.items()}
        own_modules = (function.partition(":")[0] for function in metrics.values())
        min_weights = defaultdict(set)
        for name in methods:
            if (min_weight := study.min_weight_of(name)) is not None:
                min_weights[learners[name].recipe].add(float(min_weight))
        return Scoring(
            self.version((*own_modules, *_SCORING)),
            metrics,
            sorted(study.levels()),
            has_oracle=any(map(study.is_oracle, methods)),
            ranks_edges=not study.named_metrics().isdisjoint(RANKING_METRICS),
            min_weights={recipe: sorted(cuts) for recipe, cuts in min_weights.items()},
        )

    def _first_tables(self, experiment: Experiment) -> list[Simulated]:
        """A curve's tables are drawn on its most rows, as more rows reject other models."""
        points = list(experiment.points())
        most_rows: dict[tuple, int] = defaultdict(int)
        for grid, p, d, n, *_ in points:
            most_rows[grid.setting, p, d] = max(most_rows[grid.setting, p, d], n)
        return [self._drawn(x, most_rows[x.grid.setting, x.p, x.d]) for x in points]

    def _drawn(self, point: Point, most_rows: int) -> Simulated:
        grid, generator = point.grid, import_generator(point.grid.generator)
        options, rows = without_defaults(generator, grid.options), point.n
        located = options | ({"graph": grid.graph_file} if grid.graph_file else {})
        files = tuple(named_files(located))
        if hasattr(generator, "pool_rows"):
            with withholding(located):
                rows = generator(**revealed(located, unset="")).pool_rows(most_rows, point.d)
        return Simulated(
            grid.generator,
            options,
            point.p,
            point.d,
            rows,
            self.study.seed,
            replicate=0,
            code=self.version((*_modules_of(grid.generator, generator), _DRAWING), files),
            graph_file=grid.graph_file,
            content=files_digest(files),
        )

    def _observed(self, dataset: Dataset) -> Observed:
        if dataset.source == MLB:
            content, code = digest(load_mlb().to_csv()), self.version(("countdag.io.mlb",))
        else:
            # The files are part of the version too, so that a job notices an edit during the run.
            files = tuple(filter(None, [dataset.source, dataset.samples]))
            content, code = file_digest(dataset.source), self.version((_READING,), files)
        if dataset.samples:
            content = digest(content, file_digest(dataset.samples))
        seed = self.study.seed
        table = Observed(dataset.source, dataset.read, content, seed, code, dataset.about_rows)
        table = replace(
            table, n_bytes=0 if dataset.source == MLB else size_of(Path(dataset.source))
        )
        if dataset.truth is None:
            return table
        known = digest(file_digest(dataset.truth), dataset.truth_kind)[:6]
        return replace(table, truth=(dataset.truth, dataset.truth_kind), truth_digest=known)

    def _learner(self, name: str) -> Learner:
        method, limits = self.study.method(name), self.study.limits_of(name)
        learner = self.study.learner_of(name)
        offered = (fact for key, fact in ROW_FACT_OF.items() if key not in method.ignore)
        modules, takes, params = self._about(name)
        folder, started, environment = ".", NO_CODE, None
        if method.environment is not None:
            file = str(locate(method.environment, self.study.folders))
            environment = Environment.of(file, StudyPaths(self.study.study, self.study.store).store)
        if method.command is not None:
            words, folder = words_of(method.command), folder_of(self.study, name)
            values = self.study.arguments_of(name)
            params = {"words": words, "values": values, "graph_kind": method.graph_kind}
            filled = [filled_in(word, values) for word in words]
            started = code_started_by([*filled, *method.files], folder, on_path=not environment)
        listed = (locate(file, [folder, *self.study.folders]) or file for file in method.files)
        named = () if learner in LEARNERS else named_files(params, folder)
        files = tuple(dict.fromkeys([*listed, *named]))
        return Learner(
            name=learner,
            params=params,
            true_moral_graph=method.true_moral_graph,
            code=self.version((*modules, *_FITTING), files, started, environment),
            seconds=limits.seconds,
            memory_mb=limits.memory_mb,
            row_facts=tuple(fact for fact in offered if fact in takes),
            give_up=method.give_up,
            folder=folder,
        )

    def _about(self, name: str) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, Any]]:
        """A method's modules, the facts about rows that it takes, and the params that count."""
        learner = self.study.learner_of(name)
        if self.study.is_as_built(name):
            return (LEARNERS[learner].partition(":")[0],), CATALOGUE[learner].takes, {}
        found = import_learner(learner)
        takes = tuple(fact for fact in ROW_FACT_OF.values() if takes_row_fact(found, fact))
        params = without_defaults(found, self.study.arguments_of(name))
        return _modules_of(learner, found), takes, params


def _modules_of(name: str, part: type) -> tuple[str, ...]:
    """The one that a config names, and the one that defines the class."""
    return (name.partition(":")[0], part.__module__) if ":" in name else (part.__module__,)
