"""The JSON files that jobs leave behind. A damaged one counts as missing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from countdag.atomic import write_text
from countdag.study.formats import FIT_FORMAT

T = TypeVar("T")

Outcome = Literal["ok", "failed", "crashed", "timeout", "memory", "skipped"]
OUTCOMES = get_args(Outcome)


@dataclass(frozen=True)
class FitRecord:
    """How one fit ended, with its graph if it gave one."""

    outcome: Outcome
    reason: str = ""
    seconds: float | None = None
    cpu_seconds: float | None = None
    kind: Literal["dag", "cpdag", "undirected"] = "dag"
    arcs: list[tuple[int, int, float]] = field(default_factory=list)  # parent, child, weight
    order: list[int] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    limit: float | None = None  # the seconds or megabytes that stopped it
    code: str = ""
    machine: str = ""
    format: int = FIT_FORMAT


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(frozen=True)
class Receipt:
    """What a job did: the size of each stored file that it relies on, and its result rows."""

    files: dict[str, int]
    rows: list[dict[str, Any]]
    format: int = FIT_FORMAT

    @classmethod
    def of(cls, files: Iterable[Path], rows: list[dict[str, Any]]) -> "Receipt":
        return cls({str(path): path.stat().st_size for path in files}, rows)

    def is_intact(self) -> bool:
        try:
            return all(Path(path).stat().st_size == size for path, size in self.files.items())
        except FileNotFoundError:
            return False


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def save(path: Path, record: Any) -> None:
    write_text(path, _adapter(type(record)).dump_json(record).decode())


def load(path: Path, kind: type[T]) -> T:
    return _adapter(kind).validate_json(path.read_bytes())


def load_if_sound(path: Path, kind: type[T]) -> T | None:
    """The record, or None if it is missing, cut short or of another format."""
    try:
        record = load(path, kind)
    except (FileNotFoundError, ValidationError):
        return None
    return record if getattr(record, "format", None) == FIT_FORMAT else None
