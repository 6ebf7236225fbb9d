"""The plan as it stood when a run started. Later edits to the config do not reach its jobs."""

from dataclasses import dataclass
from typing import NamedTuple

from countdag.study.config.schema import Study
from countdag.study.formats import WORK_FORMAT
from countdag.study.run.jobs import Learner
from countdag.study.store.locations import StudyPaths


@dataclass(frozen=True)
class Manifest:
    study: Study
    learners: list[Learner]
    format: int = WORK_FORMAT

    @property
    def paths(self) -> StudyPaths:
        return StudyPaths(self.study.study, self.study.store)


class PlannedRun(NamedTuple):
    """One row of the results. Its ``recipe`` stands for all that the config says of it."""

    experiment: str
    setting: str
    method: str
    n: int | None
    generator: str | None
    p: int | None
    d: int | None
    replicate: int | None
    recipe: str
    fit_recipe: str
    in_shard: bool


@dataclass(frozen=True)
class PlannedRuns:
    """The whole study's rows, and the batches of this run: all, and those behind each output."""

    runs: list[PlannedRun]
    table_batches: list[str]
    fit_batches: list[str]
    batches_of: dict[str, list[str]]  # by step/name
    format: int = WORK_FORMAT
