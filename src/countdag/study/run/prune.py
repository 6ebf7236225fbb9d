"""Find the stored files that some studies no longer use."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from countdag.errors import ParameterError
from countdag.study.run.fitting import fit_key, request_for, reusable_fit
from countdag.study.run.jobs import Fit, FitBatch
from countdag.study.run.manifest import PlannedRuns
from countdag.study.run.workflow import Workflow
from countdag.study.store.locations import Store, StudyPaths
from countdag.study.store.records import Receipt, load_if_sound
from countdag.study.store.tables import load_table, new_table

_STORED_NAME = re.compile(r"[0-9a-f]{20}(\.[0-9a-f]{20})?\.(json|npz)")
_ABANDONED_SECONDS = 24 * 3600  # a younger scratch file may belong to a running job


@dataclass(frozen=True)
class Tally:
    kept: int
    unused: list[Path]


def find_unused(studies: Sequence[Workflow]) -> dict[str, Tally]:
    """For each kind of file, those that neither the studies' last run nor their next one needs."""
    stores = {study.paths.store.root.resolve(): study.paths.store for study in studies}
    for store in stores.values():
        _require_every_user(store, studies)
    needed = {path.resolve() for study in studies for path in _needed(study)}
    present = {
        "fits": [path for root in stores for path in _stored(root / "fits")],
        "tables": [path for root in stores for path in _stored(root / "tables")],
        "job files": list({path for study in studies for path in _job_files(study.paths, "*")}),
    }
    tallies = {}
    for kind, paths in present.items():
        unused = sorted(path for path in paths if path.resolve() not in needed)
        tallies[kind] = Tally(len(paths) - len(unused), unused)
    return tallies


def _require_every_user(store: Store, studies: Sequence[Workflow]) -> None:
    named = {store.user(study.paths.results) for study in studies}
    for path in store.users():
        if path not in named:
            raise ParameterError(
                f"The study in {path.read_text(encoding='utf-8')} also uses {store.root}. Name "
                f"its config too, or delete {path} if its fits are no longer wanted."
            )


def _stored(folder: Path) -> Iterator[Path]:
    for path in folder.glob("??/*"):
        if _STORED_NAME.fullmatch(path.name) or _is_abandoned(path):
            yield path


def _is_abandoned(path: Path) -> bool:
    is_scratch = path.name.startswith(".partial-")
    return is_scratch and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def _needed(study: Workflow) -> Iterator[Path]:
    paths, batches = study.paths, {*study.table_batches, *study.fit_batches}
    if last_run := load_if_sound(paths.planned_runs, PlannedRuns):
        batches |= {*last_run.table_batches, *last_run.fit_batches}
    for batch in batches:
        yield from _job_files(paths, batch)
        for path in (paths.table_receipt(batch), paths.fit_receipt(batch)):
            if receipt := load_if_sound(path, Receipt):
                yield from map(Path, receipt.files)
    yield from _next_runs_files(study)


def _next_runs_files(study: Workflow) -> Iterator[Path]:
    store = study.paths.store
    by_table: dict[str, list[tuple[FitBatch, Fit]]] = defaultdict(list)
    for batch in study.fit_batches.values():
        for fit in batch.fits:
            by_table[fit.table.key].append((batch, fit))
    if not any(_stored(store.root / "fits")):
        yield from map(store.table, by_table)
        return
    for key, fits in by_table.items():
        yield store.table(key)
        table = load_table(store.table(key)) or new_table(fits[0][1].table)
        for batch, fit in fits:
            request = request_for(fit, table, batch.learner)
            found = reusable_fit(store, batch, request)
            yield (
                found.path
                if found
                else store.fit(fit_key(batch.learner, request), batch.learner.code)
            )


def _job_files(paths: StudyPaths, batch: str) -> Iterator[Path]:
    logs = (paths.log(f"simulate/{batch}"), paths.log(f"fit/{batch}"))
    receipts = (paths.table_receipt(batch), paths.fit_receipt(batch), paths.journal(batch))
    for path in (paths.job(batch), *receipts, *logs):
        yield from path.parent.glob(path.name)
