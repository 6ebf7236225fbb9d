"""What tables, fits and scores are made from.

A ``recipe`` stands for all that the config says of one, whatever the version of the code. Saved
runs are found by it, so it must never change.
"""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from countdag.learners import LEARNERS
from countdag.study.config.limits import MAX_CELLS
from countdag.study.config.parts import CHANCE, COMMAND
from countdag.study.store.environments import Environment
from countdag.study.store.fingerprints import digest
from countdag.study.store.row_facts import DESIGN
from countdag.study.store.versions import Version

RECIPE_DIGITS = 14  # every row of the results holds one, and random digits do not compress
JOB_MEMORY_MB = 1000  # for a job's imports, beside its table and a fit's own limit
_BYTES_A_COUNT, _BYTES_A_PAIR = 50, 60  # drawing and scoring were measured to peak at 34 and 36
_COUNTS_A_BYTE = 5  # of a compressed or sparse file
LONGEST_JOB_MINUTES = 480


@dataclass(frozen=True)
class Simulated:
    """One model and its table. A fit takes the first n of its ``rows``."""

    generator: str
    options: dict[str, Any]
    p: int
    d: int
    rows: int
    seed: int
    replicate: int
    code: Version
    graph_file: str | None = None  # where the option ``graph`` was found
    content: str = ""  # the digest of the files that the options name
    truth_digest: ClassVar[str] = ""  # its recipe stands for its graph too

    @cached_property
    def key(self) -> str:
        return digest(self.recipe, self.code.name)

    @cached_property
    def recipe(self) -> str:
        cell = (self.p, self.d, self.rows, self.seed, self.replicate)
        return digest(self.generator, self.options, *cell, *filter(None, [self.content]))

    @property
    def is_users_own(self) -> bool:
        return ":" in self.generator

    @property
    def memory_mb(self) -> float:
        """What drawing or scoring it takes, with its p by p matrices."""
        return (_BYTES_A_COUNT * self.rows * self.p + _BYTES_A_PAIR * self.p**2) / 1e6

    @property
    def located_options(self) -> dict[str, Any]:
        return self.options | ({"graph": self.graph_file} if self.graph_file else {})

    @property
    def table_seed(self) -> list[int]:
        """n and the options stay out, so that curves are paired."""
        return [self.seed, zlib.crc32(self.generator.encode()), self.p, self.d, self.replicate]

    @cached_property
    def family(self) -> str:
        """Shared by the tables that differ only in size and replicate."""
        return digest(self.generator, self.options, self.d)


@dataclass(frozen=True)
class Observed:
    """A table of real counts. ``content`` is the digest of its files."""

    source: str
    read: dict[str, Any]
    content: str
    seed: int
    code: Version
    about_rows: dict[str, Any] = field(default_factory=dict)  # `read_table`'s keyword arguments
    truth: tuple[str, Any] | None = None  # a file and its kind
    truth_digest: str = ""
    n_bytes: int = 0  # of its files
    p: ClassVar[int] = 1  # stands in for its width, which is not known until it is read
    replicate: ClassVar[int] = 0

    @cached_property
    def key(self) -> str:
        return digest(self.read, self.about_rows, self.content, self.code.name)

    @cached_property
    def recipe(self) -> str:
        return digest(self.read, self.about_rows, self.content, self.seed)

    @property
    def memory_mb(self) -> float:
        """What reading it may take. Its shape is not known until then."""
        return _BYTES_A_COUNT * min(_COUNTS_A_BYTE * self.n_bytes, MAX_CELLS) / 1e6

    @property
    def table_seed(self) -> list[int]:
        return [self.seed]

    @property
    def family(self) -> str:
        return self.key


TableSpec = Simulated | Observed


@dataclass(frozen=True)
class Learner:
    """All that a fit depends on besides its table."""

    name: str  # built in, or module:Class
    params: dict[str, Any]
    true_moral_graph: bool
    code: Version
    seconds: float
    memory_mb: float
    row_facts: tuple[str, ...] = ()  # those that it is given, where a table has them
    give_up: bool = False  # a fit that hits a limit cancels the larger ones
    folder: str = "."  # in which a command runs

    @cached_property
    def recipe(self) -> str:
        limits = (float(self.seconds), float(self.memory_mb), self.give_up)
        return digest(self.name, self.params, self.true_moral_graph, self.row_facts, limits)

    @property
    def facts_taken(self) -> tuple[str, ...]:
        """The `row_facts`, and for the default learner also a data set's groups and time."""
        return (*self.row_facts, DESIGN) if self.name == "auto" else self.row_facts

    @property
    def is_built_in(self) -> bool:
        return self.name in LEARNERS

    @property
    def runs_in_our_python(self) -> bool:
        """Whether the version of the study's own Python says anything about its fits."""
        if self.name != COMMAND:
            return True
        return not self.code.environment and "{python}" in self.params["words"]

    @property
    def may_start_processes(self) -> bool:
        """Looking for them reads every process of the machine, which outlasts a small fit."""
        return not self.is_built_in or "n_jobs" in self.params

    @property
    def threads(self) -> int:
        n_jobs = self.params.get("n_jobs")
        return max(n_jobs, 1) if isinstance(n_jobs, int) else 1


@dataclass(frozen=True, eq=False)
class Fit:
    """One method on the first ``n`` rows of a table, or on all of a real one."""

    method: str
    learner: Learner
    table: TableSpec
    n: int | None

    @cached_property
    def recipe(self) -> str:
        parts = (self.table.recipe, self.n, self.learner.recipe, *filter(None, [self.truth_digest]))
        return digest(*parts)[:RECIPE_DIGITS]

    @property
    def truth_digest(self) -> str:
        """Empty, unless the fit depends on what is known of a data set."""
        return self.table.truth_digest if self.learner.name == CHANCE else ""


def _job_memory_mb(tables: Iterable[TableSpec]) -> int:
    """A job holds one table at a time."""
    return JOB_MEMORY_MB + math.ceil(max(table.memory_mb for table in tables))


@dataclass(frozen=True)
class TableBatch:
    tables: list[TableSpec]

    @property
    def memory_mb(self) -> int:
        return _job_memory_mb(self.tables)


@dataclass(frozen=True)
class FitBatch:
    """Fits whose learners need the same threads and memory."""

    fits: list[Fit]
    any_code: bool  # a stored fit of another version will do

    @property
    def environment(self) -> Environment | None:
        """Only built-in learners share a batch, and they have none."""
        return self.fits[0].learner.code.environment

    @property
    def threads(self) -> int:
        return self.fits[0].learner.threads

    @property
    def memory_mb(self) -> int:
        return math.ceil(self.fits[0].learner.memory_mb) + self.scoring_memory_mb

    @property
    def scoring_memory_mb(self) -> int:
        return _job_memory_mb(fit.table for fit in self.fits)

    @property
    def minutes(self) -> int:
        """Long enough for one fit at its limit. A job that runs out resumes where it stopped."""
        limits = [fit.learner.seconds / 60 for fit in self.fits]
        return 20 + math.ceil(max(*limits, min(sum(limits), LONGEST_JOB_MINUTES)))


@dataclass(frozen=True)
class Scoring:
    """How graphs are scored. ``metrics`` are the user's own, each as module:function."""

    code: Version
    metrics: dict[str, str]
    levels: list[str]
    has_oracle: bool
    ranks_edges: bool  # whether auprc or auroc is asked for
    min_weights: dict[str, list[float]]  # by a learner's recipe, the cuts to score its graphs at

    @property
    def version(self) -> str:
        """Scores of one version can be averaged."""
        return digest(self.metrics)[:4] + self.code.name

    @property
    def name(self) -> str:
        """Also stands for which scores are asked for."""
        asked = (self.levels, self.has_oracle, self.ranks_edges, self.min_weights)
        return digest(self.version, *asked)[:8]
