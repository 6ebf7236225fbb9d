"""Units of work. A job reads its own small description, and so never plans the whole study."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from countdag.study.formats import WORK_FORMAT
from countdag.study.store.fingerprints import digest
from countdag.study.store.fits import Wanted
from countdag.study.store.specs import TableSpec, sizes_in_name

RECIPE_DIGITS = 14  # every row of the results holds one, and random digits do not compress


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
    give_up: bool = False  # a fit that hits a limit cancels the larger ones
    files: tuple[str, ...] = ()  # that count as its code
    folder: str = "."  # in which a command runs

    @cached_property
    def recipe(self) -> str:
        """What the config says of it, whatever the version of the code."""
        limits = (float(self.seconds), float(self.memory_mb), self.give_up)
        return digest(self.name, self.params, self.true_moral_graph, self.row_facts, limits)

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

    def recipe(self, learner: Learner) -> str:
        return digest(self.table.recipe, self.n, learner.recipe)[:RECIPE_DIGITS]


@dataclass(frozen=True)
class FitBatch:
    """Fits of one method, which ``experiment`` is the first to need."""

    method: str
    experiment: str
    learner: Learner
    fits: list[Fit]
    rerun_on_code_change: bool
    scoring_code: str
    metrics: dict[str, str]  # a user's own, as module:function

    @property
    def wanted(self) -> Wanted:
        learner = self.learner
        any_code = not self.rerun_on_code_change
        return Wanted(learner.code, any_code, learner.seconds, learner.memory_mb)

    @cached_property
    def name(self) -> str:
        fits = [(table.key, table.seed, n) for table, n in self.fits]
        rules = (self.rerun_on_code_change, self.scoring_code, self.metrics)
        which = digest(WORK_FORMAT, self.learner.recipe, self.learner.code, fits, rules)
        sizes = sizes_in_name(table for table, _ in self.fits)
        method = re.sub(r"[^\w.-]+", "_", self.method, flags=re.ASCII).strip("_")[:100]
        return f"{method}-{self.experiment}{sizes}-{which[:12]}"
