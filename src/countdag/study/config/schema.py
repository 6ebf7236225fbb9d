"""The shape of a study's config. `countdag.study.config.checks` tests what needs the learners."""

import re
import sys
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from countdag.graphs import metrics
from countdag.learners import LEARNERS
from countdag.parameters import check_integer

ORACLE = "oracle"
MLB = "mlb"
PUBLISHED_METHODS = (ORACLE, "mrs", "ods", "ges", "mmhc", "pmrf", "tmrf")
MAX_AXIS_POINTS = 10_000
# What a config calls each fact about the rows, and what a learner's `fit` does.
ROW_FACT_OF = {"offset": "exposure", "covariates": "covariates", "interventions": "interventions"}

TruthKind = Literal["dag", "cpdag", "undirected", "pairs"]

TIME_METRICS = {
    "seconds": metrics.Metric("Seconds", "log"),
    "cpu_seconds": metrics.Metric("CPU seconds", "log"),
}
METRICS = {**metrics.EDGE_METRICS, **metrics.GRAPH_METRICS, **TIME_METRICS}

if TYPE_CHECKING:
    Level = str
    Metric = str
else:
    Level, Metric = Literal[*metrics.LEVELS], Literal[*METRICS]


def _plain_name(name: str) -> str:
    is_plain = name.isascii() and all(c.isalnum() or c in "_-." for c in name)
    if not (is_plain and name[:1].isalnum() and len(name) <= 100):
        raise ValueError(
            f"{name!r} names files, so it must start with a letter or digit and hold at most 100 "
            "letters, digits, '_', '-' and '.'"
        )
    return name


def _expand_axis(value: Any) -> list[int]:
    if isinstance(value, dict):
        if set(value) != {"from", "to", "by"}:
            raise ValueError(f"a range has the keys from, to and by; got {list(value)}")
        check_integer("from", value["from"], 0)
        check_integer("to", value["to"], value["from"])
        check_integer("by", value["by"], 1)
        value = range(value["from"], value["to"] + 1, value["by"])
    points = value if isinstance(value, list | range) else [value]
    if not 0 < len(points) <= MAX_AXIS_POINTS:
        raise ValueError(f"needs from 1 to {MAX_AXIS_POINTS} values; got {len(points)}")
    for point in points:
        check_integer("each value", point, 0)
    return sorted(set(points))


def _expand_replicates(value: Any) -> Any:
    by_size = value if isinstance(value, dict) else {sys.maxsize: value}
    for count in by_size.values():
        check_integer("the count", count, 1)
    return by_size


def _checked_shard(value: Any) -> str:
    found = re.fullmatch(r" *(\d+) */ *(\d+) *", str(value))
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError(f"must be K/N with K from 1 to N, such as 2/8; got {value!r}")
    return f"{int(found[1])}/{int(found[2])}"


def _no_repeats(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _as_typed(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(
            f"YAML read this as {value!r}, which may not be what was typed; put it in quotes"
        )
    return value


Label = Annotated[str, BeforeValidator(_as_typed)]  # of a column, or in a cell
Name = Annotated[str, AfterValidator(_plain_name)]
Names = Annotated[list[str], Field(min_length=1), AfterValidator(_no_repeats)]
Axis = Annotated[list[int], BeforeValidator(_expand_axis)]
Replicates = Annotated[dict[int, int], BeforeValidator(_expand_replicates)]  # largest p -> count
Positive = Annotated[float, Field(gt=0, le=1e8, strict=True)]


class Section(BaseModel):
    """A mapping in which a misspelt key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        for key in given if isinstance(given, dict) else ():
            if isinstance(key, int | float) and given[key] is None:  # as in {n: 50, 100}
                raise ValueError(f"{key} stands alone; a list needs brackets, as in n: [50, 100]")
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}; valid keys: {', '.join(cls.model_fields)}")
        return given


class Limits(Section):
    """What one fit may use."""

    seconds: Positive = 3600.0
    memory_mb: Positive = 4000.0


class Method(Section):
    """A learner with its settings, or an oracle that borrows another method's order."""

    learner: str | None = None  # the method's own name, if left out
    params: dict[str, Any] = {}
    label: str | None = None
    limits: dict[Literal["seconds", "memory_mb"], Positive] = {}
    give_up: bool = False
    true_moral_graph: bool = False
    order_from: str | None = None
    published_as: str | None = None
    ignore: list[Literal["offset", "covariates", "interventions"]] = []


class Grid(Section):
    """Every combination of p, d and n, drawn from one generator."""

    generator: str = "poisson_sem"
    options: dict[str, Any] = {}
    label: str | None = None
    p: Axis
    d: Axis
    n: Axis
    replicates: Replicates | None = None
    methods: Names | None = None

    @property
    def setting(self) -> str:
        """What tells this generator and its options from the others of an experiment."""
        options = (f"{key} = {value}" for key, value in self.options.items())
        return self.label or ", ".join([self.generator, *options])


class Step(Section):
    """One rung of a ladder: the grids with these ``settings``, at their largest n."""

    label: str
    settings: Names
    levels: Annotated[list[Level], Field(min_length=1)] = ["dag"]


class Figure(Section):
    """Curves of an experiment: one panel for each metric and each p and d."""

    title: str | None = None
    level: Level | None = None
    metrics: Annotated[list[Metric], Field(min_length=1)] = ["precision", "recall"]
    compare_with_paper: bool = False
    steps: list[Step] = []

    @model_validator(mode="after")
    def _steps_agree(self) -> Self:
        if self.steps and (self.level or self.compare_with_paper):
            raise ValueError("a figure with steps takes neither level nor compare_with_paper")
        if len({len(step.levels) for step in self.steps}) > 1:
            raise ValueError("all steps must have the same number of levels")
        return self


class Point(NamedTuple):
    """One point of a grid."""

    grid: Grid
    p: int
    d: int
    n: int
    methods: list[str]
    replicates: int


class Experiment(Section):
    """Grids that share figures. A grid may override ``methods`` and ``replicates``."""

    grids: Annotated[list[Grid], Field(min_length=1)]
    methods: Names | None = None
    replicates: Replicates | None = None
    figures: dict[Name, Figure] = {}
    failure_table: Name | None = None

    def methods_of(self, grid: Grid) -> list[str]:
        return grid.methods or self.methods or []

    def replicates_of(self, grid: Grid, p: int) -> int:
        """The count given for the smallest bound that covers ``p``, or 0 if none does."""
        by_size = grid.replicates or self.replicates or {}
        return next((by_size[bound] for bound in sorted(by_size) if p <= bound), 0)

    def points(self) -> Iterator[Point]:
        for grid in self.grids:
            for p, d, n in product(grid.p, grid.d, grid.n):
                yield Point(grid, p, d, n, self.methods_of(grid), self.replicates_of(grid, p))


class GraphFigure(Section):
    """The graphs that some methods learn from a data set, side by side."""

    title: str | None = None
    methods: Names


class Dataset(Section):
    """A table of real counts: ``mlb``, or the path of a file."""

    source: str
    read: dict[str, Any] = {}
    methods: Names
    figures: dict[Name, GraphFigure] = {}
    truth: str | None = None
    truth_kind: TruthKind | None = None
    offset: Label | None = None
    offset_totals: bool = False
    covariates: Annotated[list[Label], BeforeValidator(_as_list)] = []
    samples: str | None = None
    interventions: Label | None = None
    control: Annotated[list[Label], BeforeValidator(_as_list)] = []

    @property
    def about_rows(self) -> dict[str, Any]:
        """The keys that were set, of those that `countdag.io.read_table` takes."""
        keys = {"offset", "offset_totals", "covariates", "samples", "interventions", "control"}
        return self.model_dump(include=keys, exclude_defaults=True)


class Output(NamedTuple):
    """A figure or a table, and the step that makes it."""

    step: str
    name: str


class Study(Section):
    """A whole config."""

    format: Literal[1]
    study: Name
    title: str | None = None
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    batch_size: Annotated[int, Field(ge=1, strict=True)] = 200
    shard: Annotated[str, BeforeValidator(_checked_shard)] | None = None
    limits: Limits = Limits()
    store: str | None = None
    rerun_on_code_change: bool = True
    paper_claims: bool = False
    methods: dict[Name, Method] = {}
    experiments: dict[Name, Experiment] = {}
    datasets: dict[Name, Dataset] = {}

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.experiments and not self.datasets:
            raise ValueError("a study needs experiments or datasets")
        return self

    def is_in_shard(self, replicate: int, replicates: int) -> bool:
        """Shard K of N has the Kth stretch of a point's replicates. The first has replicate 0."""
        if self.shard is None:
            return True
        index, count = map(int, self.shard.split("/"))
        return replicate * count // replicates == index - 1

    def method_names(self) -> list[str]:
        """Every name that a list of methods may hold."""
        return _no_repeats([*LEARNERS, ORACLE, *self.methods])

    def method(self, name: str) -> Method:
        return self.methods.get(name, Method())

    def learner_of(self, name: str) -> str:
        """The built-in name, ``oracle`` or ``module:Class`` behind a method."""
        method = self.method(name)
        return method.learner or (ORACLE if method.order_from else name)

    def fitted_method(self, name: str) -> str:
        """The method whose fit ``name`` is scored from: itself, unless it is an oracle."""
        return (self.method(name).order_from or "mrs") if self.learner_of(name) == ORACLE else name

    def limits_of(self, name: str) -> Limits:
        return Limits.model_validate({**self.limits.model_dump(), **self.method(name).limits})

    def curve_figures(self) -> Iterator[tuple[str, str, Figure]]:
        """Each figure's name, experiment and settings. An experiment without outputs gets one."""
        for name, experiment in self.experiments.items():
            default = {} if experiment.failure_table else {name: Figure()}
            for figure_name, figure in (experiment.figures or default).items():
                yield figure_name, name, figure

    def levels(self) -> set[str]:
        """The levels that the results hold: the usual ones, and any that a figure names."""
        figures = [figure for _, _, figure in self.curve_figures()]
        of_steps = (level for figure in figures for step in figure.steps for level in step.levels)
        return {*metrics.USUAL_LEVELS, *of_steps, *(f.level for f in figures if f.level)}

    def graph_figures(self) -> Iterator[tuple[str, str, GraphFigure]]:
        """Each figure's name, data set and settings. A data set without figures gets one."""
        for name, dataset in self.datasets.items():
            default = {name: GraphFigure(methods=dataset.methods)}
            for figure_name, figure in (dataset.figures or default).items():
                yield figure_name, name, figure

    def figure_names(self) -> list[str]:
        curves = list(self.curve_figures())
        return [
            *(name for name, _, _ in (*curves, *self.graph_figures())),
            *(comparison_name(name) for name, _, figure in curves if figure.compare_with_paper),
        ]

    def outputs(self) -> list[Output]:
        return [
            *(Output("figures", name) for name in self.figure_names()),
            *(Output("failure_table", name) for name in self.failure_tables()),
        ]

    def shown_by(self, output: Output) -> tuple[str, list[str]]:
        """The experiment or data set that a figure or table shows, and which of its methods."""
        sources = self.failure_tables()
        if output.step == "figures":
            for name, dataset, graphs in self.graph_figures():
                if name == output.name:
                    return dataset, graphs.methods
            curves = {name: experiment for name, experiment, _ in self.curve_figures()}
            sources = {comparison_name(name): source for name, source in curves.items()} | curves
        own = self.experiments[sources[output.name]]
        methods = [method for grid in own.grids for method in own.methods_of(grid)]
        return sources[output.name], _no_repeats(methods)

    def truth_files(self) -> list[str]:
        return [dataset.truth for dataset in self.datasets.values() if dataset.truth]

    def failure_tables(self) -> dict[str, str]:
        """Each table's name and experiment."""
        return {e.failure_table: name for name, e in self.experiments.items() if e.failure_table}


def comparison_name(figure: str) -> str:
    """The name of the figure that lays the published curves under those of ``figure``."""
    return f"{figure}_vs_paper"
