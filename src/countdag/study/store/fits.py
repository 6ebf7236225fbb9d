"""Which stored fit stands for a planned one."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from countdag.study.store.locations import Store
from countdag.study.store.records import FitRecord, load_if_sound


class StoredFit(NamedTuple):
    path: Path
    record: FitRecord


class Wanted(NamedTuple):
    """The code that should have made a fit, and the limits that it would now run under."""

    code: str
    any_code: bool
    seconds: float
    memory_mb: float


def find_fit(store: Store, key: str, wanted: Wanted) -> StoredFit | None:
    """The first stored fit whose outcome another try would not change."""
    return next((fit for fit in _candidates(store, key, wanted) if _stands(fit, wanted)), None)


def _candidates(store: Store, key: str, wanted: Wanted) -> Iterator[StoredFit]:
    """The wanted code's own fit; then, if any code will do, the others from the newest."""
    own = store.fit(key, wanted.code)
    yield from _sound([own])
    if wanted.any_code:
        others = _sound([path for path in store.versions_of_fit(key) if path != own])
        yield from sorted(others, key=lambda fit: (fit.record.date, fit.path), reverse=True)


def _sound(paths: list[Path]) -> list[StoredFit]:
    return [StoredFit(path, record) for path in paths if (record := load_if_sound(path, FitRecord))]


def _stands(fit: StoredFit, wanted: Wanted) -> bool:
    record = fit.record
    if record.outcome == "crashed":  # the cause may have been the machine's
        return False
    allowed = wanted.seconds if record.outcome == "timeout" else wanted.memory_mb
    return record.limit is None or allowed <= record.limit
