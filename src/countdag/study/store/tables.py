"""Make, store and load the tables that methods are fitted to."""

import json
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from countdag.graphs import GraphKind, negative_share
from countdag.graphs.sortability import path_counts, r_squared, sortability
from countdag.study.formats import TABLE_FORMAT, FormatError, check_format
from countdag.study.store.drawing import draw
from countdag.study.store.locations import Store
from countdag.study.store.records import Receipt
from countdag.study.store.row_facts import RowFacts
from countdag.study.store.specs import Observed, Simulated, TableBatch, TableSpec
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.atomic import atomic_path


@dataclass(frozen=True, eq=False)
class Table:
    """Counts, with the true weights if they were simulated or the names if they were read."""

    counts: IntArray
    weights: FloatArray | None = None
    kind: GraphKind = "dag"
    names: list[str] | None = None
    redraws: int | None = None
    restarts: int | None = None
    row_facts: RowFacts = field(default_factory=RowFacts)

    def facts(self, n: int | None) -> dict[str, Any]:
        """What the summary says about the table itself, on its first ``n`` rows."""
        if self.weights is None:
            return {"n_rows": len(self.counts), "names": self.names}
        facts = {
            "negative_share": negative_share(self.weights),
            "redraws": self.redraws,
            "restarts": self.restarts,
        }
        if self.kind == "dag":
            counts = self.counts[:n]
            facts["var_sortability"] = sortability(self._paths, counts.var(axis=0))
            facts["r2_sortability"] = sortability(self._paths, r_squared(counts))
        return facts

    @cached_property
    def _paths(self) -> FloatArray:
        return path_counts(np.asarray(self.weights))


def make_tables(batch: TableBatch, store: Store) -> Receipt:
    """Put each table of the batch into the store, unless it is there."""
    for spec in batch.tables:
        stored_table(spec, store)
    return Receipt.of((store.table(spec.key) for spec in batch.tables), [])


def stored_table(spec: TableSpec, store: Store) -> Table:
    """The table from the store; it is made first if it is missing or damaged."""
    path = store.table(spec.key)
    if (table := load_table(path)) is None:
        _save(path, new_table(spec))
        table = _load(path)
    return table


def load_table(path: Path) -> Table | None:
    """None if the file is missing or damaged."""
    try:
        return _load(path)
    except FormatError:
        raise
    except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        return None


def new_table(spec: TableSpec) -> Table:
    return _read(spec) if isinstance(spec, Observed) else _draw(spec)


def _draw(spec: Simulated) -> Table:
    drawn = draw(spec)
    facts = RowFacts.of(drawn)
    return Table(
        drawn.counts, drawn.weights, drawn.kind, None, drawn.redraws, drawn.restarts, facts
    )


def _read(spec: Observed) -> Table:
    from countdag.io import ReadOptions, load_mlb, read_table
    from countdag.study.config.schema import MLB

    if spec.source == MLB:
        frame, facts = load_mlb(), RowFacts()
    else:
        loaded = read_table(spec.source, ReadOptions(**spec.read), **spec.about_rows)
        frame, facts = loaded.counts, RowFacts.of(loaded)
        for note in loaded.notes:
            print(f"{spec.source}: {note}")
    names = [str(name) for name in frame.columns]
    return Table(frame.to_numpy(np.int64), names=names, row_facts=facts)


def _save(path: Path, table: Table) -> None:
    arrays = {name: value for name, value in vars(table).items() if value is not None}
    arrays["counts"] = table.counts.astype(np.min_scalar_type(table.counts.max()))
    arrays["row_facts"] = json.dumps(vars(table.row_facts), default=str).encode()
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, format=TABLE_FORMAT, **arrays)


def _load(path: Path) -> Table:
    with path.open("rb") as file, np.load(file) as arrays:
        check_format(path, arrays["format"].item(), TABLE_FORMAT)
        plain = {
            k: arrays[k].tolist() for k in ("kind", "names", "redraws", "restarts") if k in arrays
        }
        if "row_facts" in arrays:
            plain["row_facts"] = RowFacts(**json.loads(arrays["row_facts"].item()))
        return Table(arrays["counts"].astype(np.int64), arrays.get("weights"), **plain)
