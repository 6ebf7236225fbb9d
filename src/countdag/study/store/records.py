"""The JSON files that jobs leave behind. A damaged one counts as missing."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from countdag.study.formats import FIT_FORMAT, WORK_FORMAT, FormatError, check_format
from countdag.support.atomic import write_text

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
    versions: dict[str, str] = field(default_factory=dict)  # of Python and the libraries
    date: str = ""
    commit: str = ""
    peak_mb: int | None = None  # of its process, up to the end of this fit


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(frozen=True)
class Receipt:
    """What a job did: the size of each stored file that it relies on, and its result rows."""

    files: dict[str, int]
    rows: list[dict[str, Any]]
    format: int = WORK_FORMAT
    is_final: bool = True  # or else the next run takes the job up again

    @classmethod
    def of(
        cls, files: Iterable[Path], rows: list[dict[str, Any]], is_final: bool = True
    ) -> "Receipt":
        return cls({str(path): path.stat().st_size for path in files}, rows, is_final=is_final)

    def is_intact(self) -> bool:
        try:
            return all(Path(path).stat().st_size == size for path, size in self.files.items())
        except FileNotFoundError:
            return False


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def save(path: Path, record: Any) -> None:
    write_text(path, _adapter(type(record)).dump_json(record).decode())


def load(path: Path, kind: type[T]) -> T:
    """Raises `FormatError` for a file of another format, whether or not its keys would fit."""
    text, expected = path.read_bytes(), getattr(kind, "format", None)
    try:
        record = _adapter(kind).validate_json(text)
    except ValidationError:
        found = expected
        with suppress(ValueError, TypeError, KeyError):
            found = json.loads(text)["format"]
        if expected is not None:
            check_format(path, found, expected)
        raise
    if expected is not None:
        check_format(path, record.format, expected)
    return record


def load_if_sound(path: Path, kind: type[T]) -> T | None:
    """The record, or None if it is missing or cut short, or is bookkeeping of another format."""
    try:
        return load(path, kind)
    except (FileNotFoundError, ValidationError):
        return None
    except FormatError:
        if kind is FitRecord:  # it must not be overwritten
            raise
        return None
