"""Work through a batch of fits, reusing each one that the store already holds."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from countdag.graphs import moral_graph
from countdag.learners import LEARNERS
from countdag.study.results.scoring import score
from countdag.study.run.attempt import Request
from countdag.study.run.jobs import Fit, FitBatch, Learner
from countdag.study.run.worker import Worker
from countdag.study.store.drawing import table_seed
from countdag.study.store.fingerprints import bytes_digest, digest
from countdag.study.store.fits import StoredFit, Wanted, find_fit
from countdag.study.store.locations import Store
from countdag.study.store.provenance import commit, machine
from countdag.study.store.records import FitRecord, Receipt, save
from countdag.study.store.tables import Table, stored_table

_REPORTED = ("outcome", "reason", "seconds", "cpu_seconds", "peak_mb", "machine", "code", "commit")
_KEY_SCHEME = 1  # another value would hide every stored fit
# A key leaves out the defaults, and release 0.1.0 had these.
_FORMER_DEFAULTS = {"order_search": {"family": "auto", "parent_transform": "identity"}}


def run_fits(batch: FitBatch, store: Store, journal: Path) -> Receipt:
    """Fit, store and score. Each fit is stored as it ends, so a killed job loses at most one."""
    specs = {fit.table.key: fit.table for fit in batch.fits}
    table_of = lru_cache(maxsize=1)(lambda key: stored_table(specs[key], store))
    rows, files, n_new = [], [], 0
    too_large: list[tuple[int, ...]] = []
    is_final = True
    journal.parent.mkdir(parents=True, exist_ok=True)
    with Worker(batch.learner) as worker, journal.open("w", encoding="utf-8") as lines:
        for fit in batch.fits:
            table = table_of(fit.table.key)
            request = request_for(fit, table, batch.learner)
            key, (n, p) = fit_key(batch.learner, request), request.counts.shape
            record = _skip_beyond(too_large, n, p)
            if record is None:
                found = reusable_fit(store, batch, request)
                if found is None:
                    found = _new_fit(worker, request, key, store)
                    n_new += 1
                    is_planned_code = found.record.code == batch.learner.code
                    is_final &= is_planned_code and found.record.outcome != "crashed"
                    print(
                        f"p = {p}, n = {n}: {found.record.outcome} {found.record.reason}",
                        flush=True,
                    )
                key, record = found.path.stem, found.record
                files.append(found.path)
            if batch.learner.give_up and record.outcome in ("timeout", "memory"):
                too_large.append((n, p))
            labels = {
                "recipe": fit.recipe(batch.learner),
                "fit": key,
                "given": "+".join(request.row_facts or ()),
            }
            rows.append(labels | result_row(table, fit.n, record, batch.metrics))
            print(json.dumps(rows[-1]), file=lines, flush=True)
    print(f"{n_new} new fits, {len(files) - n_new} reused, {len(rows) - len(files)} skipped")
    return Receipt.of(files, rows, is_final)


def reusable_fit(store: Store, batch: FitBatch, request: Request) -> StoredFit | None:
    learner = batch.learner
    found = find_fit(store, fit_key(learner, request), batch.wanted)
    if found or batch.rerun_on_code_change or learner.name not in _FORMER_DEFAULTS:
        return found
    former = _FORMER_DEFAULTS[learner.name].items()
    params = dict(item for item in learner.params.items() if item not in former)
    without_a_version = batch.wanted._replace(code="", any_code=False)
    return find_fit(store, fit_key(replace(learner, params=params), request), without_a_version)


def _new_fit(worker: Worker, request: Request, key: str, store: Store) -> StoredFit:
    record = worker.fit(request)
    record = replace(
        record,
        code=record.code or worker.learner.code,  # a process that was ended reports nothing
        machine=machine(),
        commit=commit(),
        date=datetime.now(UTC).isoformat(timespec="milliseconds"),
    )
    path = store.fit(key, record.code)
    # If the code was edited after the plan was made, this is not the file that was looked for.
    if earlier := find_fit(
        store, key, Wanted(record.code, False, worker.learner.seconds, worker.learner.memory_mb)
    ):
        return earlier
    save(path, record)
    return StoredFit(path, record)


def warm_up(learners: list[Learner]) -> None:
    """Compile the built-in learners' kernels once, and meet a missing package before any fit."""
    from countdag.simulate import PoissonSEM
    from countdag.study.run.attempt import attempt

    counts = PoissonSEM().draw(n=200, p=6, d=2, seed=0).counts
    for learner in learners:
        if learner.name in LEARNERS:
            record = attempt(replace(learner, seconds=600), Request(counts, seed=0))
            print(learner.name, learner.params, record.outcome, record.reason)


def request_for(fit: Fit, table: Table, learner: Learner) -> Request:
    seed = int(np.random.SeedSequence(table_seed(fit.table)).generate_state(1)[0] >> 1)
    truth = table.weights if learner.true_moral_graph else None
    moral = None if truth is None else moral_graph(truth)
    facts = table.row_facts.given(learner.row_facts, fit.n)
    return Request(table.counts[: fit.n], seed, moral, table.names, facts)


def fit_key(learner: Learner, request: Request) -> str:
    """Stands for what the learner sees. The same counts are the same fit, whatever made them."""
    arrays = [array for array in (request.counts, request.moral_graph) if array is not None]
    content = bytes_digest(*(array.tobytes() for array in arrays))
    table = (request.counts.shape, request.names, content)
    facts = [request.row_facts] if request.row_facts else []
    return digest(_KEY_SCHEME, learner.name, learner.params, request.seed, table, *facts)


def result_row(
    table: Table, n: int | None, record: FitRecord, metrics: dict[str, str]
) -> dict[str, Any]:
    row = {
        **table.facts(n),
        **{name: getattr(record, name) for name in _REPORTED},
        **{name: record.details.get(name) for name in ("engine", "tuning", "cap_hits")},
        "warnings": " | ".join(record.warnings),
        "date": record.date[:19],
        "versions": ", ".join(f"{name} {number}" for name, number in record.versions.items()),
    }
    if record.outcome != "ok":
        return row
    if table.weights is None:
        return row | {"arcs": record.arcs, "kind": record.kind, "order": record.order}
    return row | score(record, table.weights, table.kind, metrics)


def _skip_beyond(too_large: list[tuple[int, ...]], n: int, p: int) -> FitRecord | None:
    for limit_n, limit_p in too_large:
        if n >= limit_n and p >= limit_p:
            return FitRecord("skipped", f"hit a limit at p = {limit_p}, n = {limit_n}")
    return None
