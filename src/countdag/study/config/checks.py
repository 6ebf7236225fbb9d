"""Check a config against the generators and learners, before any job starts."""

import inspect
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from countdag.errors import CountdagError, ParameterError
from countdag.graphs.metrics import LEVELS
from countdag.io import ReadOptions
from countdag.learners import LEARNERS
from countdag.parameters import check_choice
from countdag.simulate import GENERATORS
from countdag.study.config.file import ConfigError, read_config
from countdag.study.config.methods import import_learner, takes_argument
from countdag.study.config.schema import (
    MLB,
    ORACLE,
    PUBLISHED_METHODS,
    Dataset,
    Experiment,
    Grid,
    Study,
)
from countdag.study.config.truth import read_truth

RESERVED_TABLES = ("summary", "claims", "edges", "paper_differences")


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a config; raise `ConfigError` for its first fault."""
    study = read_config(path, overrides)
    with _place(str(path)):
        for name in study.methods:
            with _place(f"methods.{name}"):
                _check_method(study, name)
        for name, experiment in study.experiments.items():
            _check_experiment(study, f"experiments.{name}", experiment)
        for name, dataset in study.datasets.items():
            _check_dataset(study, f"datasets.{name}", dataset)
        tables = [e.failure_table for e in study.experiments.values() if e.failure_table]
        tables += ["scores"] if study.truth_files() else []
        _check_distinct("figure", study.figure_names())
        _check_distinct("table", [*RESERVED_TABLES, *tables])
        _check_distinct("experiment or data set", [*study.experiments, *study.datasets])
    return study


@contextmanager
def _place(place: str) -> Iterator[None]:
    try:
        yield
    except CountdagError as error:
        raise ConfigError(f"{place}: {error}") from None


def _check_distinct(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(name.lower() for name in names).items():
        if count > 1:
            raise ParameterError(f"more than one {what} is called {name!r}; rename one")


def _check_keys(what: str, given: Iterable[str], function: Any) -> None:
    for key in given:
        if not takes_argument(function, key, or_any=True):
            valid = ", ".join(inspect.signature(function).parameters) or "none"
            raise ParameterError(f"unknown key {key!r} in {what}; valid keys: {valid}")


def _check_method(study: Study, name: str) -> None:
    method, learner = study.method(name), study.learner_of(name)
    if method.published_as is not None:
        check_choice("published_as", method.published_as, PUBLISHED_METHODS)
    if learner == ORACLE:
        source = study.fitted_method(name)
        fitted = [other for other in study.method_names() if study.learner_of(other) != ORACLE]
        check_choice("order_from", source, fitted)
        own_keys = {"learner", "order_from", "label", "published_as"}
        if extra := sorted(method.model_fields_set - own_keys):
            raise ParameterError(f"an oracle is not fitted, so {extra[0]} belongs to {source!r}")
        return
    if method.order_from:
        raise ParameterError("order_from makes a method an oracle, which takes no learner")
    if ":" not in learner:
        check_choice("learner", learner, [*LEARNERS, ORACLE, "module:Class"])
    model = _build(study, name)
    if method.true_moral_graph and not takes_argument(type(model), "moral_graph"):
        raise ParameterError(f"true_moral_graph needs a learner that takes one; {learner} does not")


def _build(study: Study, name: str) -> Any:
    learner, params = import_learner(study.learner_of(name)), study.method(name).params
    _check_keys("params", params, learner)
    try:
        model = learner(**params)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"params: {error}") from None
    if not callable(getattr(model, "fit", None)):
        raise ParameterError(f"{learner.__name__} has no method fit(X)")
    if _is_graph_learner(model):
        model._check_parameters()
    return model


def _is_graph_learner(model: Any) -> bool:
    from countdag.learners.core.base import GraphLearner  # loads scikit-learn

    return isinstance(model, GraphLearner)


def _check_use(study: Study, name: str, *, n_rows: int | None, has_true_dag: bool) -> None:
    check_choice("each method", name, study.method_names())
    fitted = study.fitted_method(name)
    if not has_true_dag and (fitted != name or study.method(name).true_moral_graph):
        raise ParameterError(f"{name} needs a true DAG, and these tables have none")
    model = _build(study, fitted)
    if fitted != name and getattr(model, "graph_kind", "dag") == "undirected":
        raise ParameterError(f"{name} needs an order, and {fitted} learns an undirected graph")
    if n_rows is not None and _is_graph_learner(model) and n_rows < model._min_rows():
        folds = getattr(model, "cv", None)
        why = f" for cv = {folds} folds" if folds == model._min_rows() else ""
        raise ParameterError(f"{name} needs n of at least {model._min_rows()}{why}; got {n_rows}")


def _check_experiment(study: Study, place: str, experiment: Experiment) -> None:
    with _place(f"{place}.methods"):
        for name in experiment.methods or ():
            check_choice("each method", name, study.method_names())
    generators: dict[str, Any] = {}
    for index, grid in enumerate(experiment.grids):
        with _place(f"{place}.grids[{index}]"):
            _check_grid(study, experiment, grid)
            generator = (grid.generator, grid.options)
            if generators.setdefault(grid.setting, generator) != generator:
                raise ParameterError(f"label {grid.setting!r} already stands for other options")
    generator_of = {grid.setting: grid.generator for grid in experiment.grids}
    for name, figure in experiment.figures.items():
        with _place(f"{place}.figures.{name}"):
            for generator_name in generator_of.values() if figure.level else ():
                _check_level(str(figure.level), generator_name)
            for step in figure.steps:
                for setting, level in product(step.settings, step.levels):
                    check_choice("each of a step's settings", setting, generator_of)
                    _check_level(level, generator_of[setting])


def _check_level(level: str, generator: str) -> None:
    valid = [name for name in LEVELS if GENERATORS[generator].kind in LEVELS[name].truth_kinds]
    if level not in valid:
        raise ParameterError(f"level must be {' or '.join(map(repr, valid))} for {generator}")


def _check_grid(study: Study, experiment: Experiment, grid: Grid) -> None:
    check_choice("generator", grid.generator, GENERATORS)
    _check_keys("options", grid.options, GENERATORS[grid.generator])
    generator = GENERATORS[grid.generator](**grid.options)
    if max(grid.d) >= min(grid.p):
        raise ParameterError(f"d must be below p; got d = {max(grid.d)}, p = {min(grid.p)}")
    if min(grid.p) < 2 or min(grid.n) < 1:
        raise ParameterError("p must be at least 2 and n at least 1")
    if not experiment.replicates_of(grid, max(grid.p)):
        raise ParameterError(f"replicates gives no count for p = {max(grid.p)}")
    if not experiment.methods_of(grid):
        raise ParameterError("methods is required, here or in the experiment")
    for name in experiment.methods_of(grid):
        _check_use(study, name, n_rows=min(grid.n), has_true_dag=generator.kind == "dag")


def _check_companions(dataset: Dataset) -> None:
    """The files and columns that say more about a table."""
    for key, path in (("truth", dataset.truth), ("samples", dataset.samples)):
        if path is not None and not (path and Path(path).exists()):
            raise ParameterError(f"{key} must be a file; there is no {Path(path).absolute()}")
    for key, needed in (("truth_kind", "truth"), ("control", "interventions")):
        if getattr(dataset, key) and getattr(dataset, needed) is None:
            raise ParameterError(f"{key} needs {needed}")
    if dataset.offset is not None and dataset.offset_totals:
        raise ParameterError("give offset or offset_totals, not both")
    if dataset.truth:
        read_truth(dataset.truth, dataset.truth_kind)


def _check_dataset(study: Study, place: str, dataset: Dataset) -> None:
    with _place(place):
        if dataset.source == MLB:
            for key in (*(["read"] if dataset.read else []), *dataset.about_rows):
                raise ParameterError(f"{key} applies to files, not to the built-in MLB table")
        elif Path(dataset.source).exists():
            _check_keys("read", dataset.read, ReadOptions)
            ReadOptions(**dataset.read)
        else:
            raise ParameterError(
                f"source must be {MLB!r} or a file; there is no {Path(dataset.source).absolute()}"
            )
        _check_companions(dataset)
        for name in dataset.methods:
            _check_use(study, name, n_rows=None, has_true_dag=False)
    for figure_name, figure in dataset.figures.items():
        with _place(f"{place}.figures.{figure_name}"):
            for name in figure.methods:
                check_choice("each method", name, dataset.methods)
