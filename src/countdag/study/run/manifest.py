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
    experiment: str
    setting: str
    method: str
    n: int | None
    table: str
    generator: str | None
    p: int | None
    d: int | None
    replicate: int | None


@dataclass(frozen=True)
class PlannedRuns:
    """The rows of the results, and the batches whose receipts fill them."""

    runs: list[PlannedRun]
    table_batches: list[str]
    fit_batches: list[str]
    format: int = WORK_FORMAT
