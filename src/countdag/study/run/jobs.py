"""Units of work. A job reads its own small description, and so never plans the whole study."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from countdag.study.formats import WORK_FORMAT
from countdag.study.store.fingerprints import digest
from countdag.study.store.fits import Wanted
from countdag.study.store.specs import TableSpec


@dataclass(frozen=True)
class Learner:
    """All that a fit depends on besides its table."""

    name: str  # built in, or module:Class
    params: dict[str, Any]
    true_moral_graph: bool
    code: str
    seconds: float
    memory_mb: float
    row_facts: tuple[str, ...] = ()  # those that it is given, where a table has them

    @property
    def kernels(self) -> str:
        """Stands for what it needs compiled."""
        return digest(self.name, self.params, self.code)

    @property
    def threads(self) -> int:
        n_jobs = self.params.get("n_jobs")
        return max(n_jobs, 1) if isinstance(n_jobs, int) else 1


class Fit(NamedTuple):
    table: TableSpec
    n: int | None  # None for all rows


@dataclass(frozen=True)
class FitBatch:
    """Fits of one method. With ``give_up``, one that hits a limit cancels the larger ones."""

    method: str
    learner: Learner
    fits: list[Fit]
    give_up: bool
    rerun_on_code_change: bool
    scoring_code: str

    @property
    def wanted(self) -> Wanted:
        learner = self.learner
        any_code = not self.rerun_on_code_change
        return Wanted(learner.code, any_code, learner.seconds, learner.memory_mb)

    @cached_property
    def name(self) -> str:
        fits = [(table.key, table.seed, n) for table, n in self.fits]
        rules = (self.give_up, self.rerun_on_code_change, self.scoring_code)
        return f"{self.method}-{digest(WORK_FORMAT, vars(self.learner), fits, rules)}"
