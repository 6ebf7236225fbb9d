"""The one interface between the search and a model of the data."""

from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(slots=True, eq=False)
class ParentSet:
    """A node on some sorted parents. ``score`` is penalised, and higher is better."""

    node: int
    parents: tuple[int, ...]
    score: float
    fit: Any = None  # whatever the `Score` wants to keep
    # Filled in by the search, which comes back to the same set many times.
    additions: dict[int, None] | None = None
    removals: list[int] | None = None
    refined: "ParentSet | None" = None


class Score(Protocol):
    """A graph's score is the sum of its nodes'. The search asks again and again, so cache."""

    penalty: float  # of one edge

    def local_score(self, parents: tuple[int, ...], near: ParentSet) -> ParentSet:
        """The node of ``near`` on ``parents``. ``near`` is a start, maybe another score's."""

    def additions(self, current: ParentSet, share: float) -> list[int]:
        """The candidates that seem to gain more than this share of their penalty, best first."""

    def removals(self, current: ParentSet, share: float) -> list[int]:
        """The parents that seem to gain less than this share of their penalty, worst first."""

    def refined(self, current: ParentSet) -> ParentSet:
        """The best model of the node on the same parents; ``current`` if there is just one."""
