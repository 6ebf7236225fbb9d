"""Units of work. A job reads its own small description, and so never plans the whole study."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from countdag.study.formats import WORK_FORMAT
from countdag.study.store.fingerprints import digest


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
    code: str

    @cached_property
    def key(self) -> str:
        return digest(WORK_FORMAT, [getattr(self, name) for name in self.__dataclass_fields__])

    @property
    def family(self) -> str:
        """Shared by the tables that differ only in size and replicate."""
        return digest(self.generator, self.options, self.d)


@dataclass(frozen=True)
class Observed:
    """A table of real counts. ``content`` is the digest of its file."""

    source: str
    read: dict[str, Any]
    content: str
    seed: int
    code: str

    @cached_property
    def key(self) -> str:
        return digest(WORK_FORMAT, self.read, self.content, self.code)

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
    code: str
    seconds: float
    memory_mb: float

    @property
    def threads(self) -> int:
        n_jobs = self.params.get("n_jobs")
        return max(n_jobs, 1) if isinstance(n_jobs, int) else 1


class Fit(NamedTuple):
    table: TableSpec
    n: int | None  # None for all rows


@dataclass(frozen=True)
class TableBatch:
    tables: list[TableSpec]

    @cached_property
    def name(self) -> str:
        return digest([table.key for table in self.tables])


@dataclass(frozen=True)
class FitBatch:
    """Fits of one method. With ``give_up``, one that hits a limit cancels the larger ones."""

    method: str
    learner: Learner
    fits: list[Fit]
    give_up: bool
    rerun_on_code_change: bool
    scoring_code: str

    @cached_property
    def name(self) -> str:
        fits = [(table.key, table.seed, n) for table, n in self.fits]
        rules = (self.give_up, self.rerun_on_code_change, self.scoring_code)
        return f"{self.method}-{digest(WORK_FORMAT, vars(self.learner), fits, rules)}"
