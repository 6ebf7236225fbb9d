"""Make, store and load the tables that methods are fitted to."""

import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from countdag.arrays import FloatArray, IntArray
from countdag.atomic import atomic_path
from countdag.errors import SimulationError
from countdag.graphs import GraphKind, negative_share
from countdag.study.formats import TABLE_FORMAT
from countdag.study.run.jobs import Observed, Simulated, TableBatch, TableSpec
from countdag.study.store.locations import Store
from countdag.study.store.records import Receipt


@dataclass(frozen=True, eq=False)
class Table:
    """Counts, with the true weights if they were simulated or the names if they were read."""

    counts: IntArray
    weights: FloatArray | None = None
    kind: GraphKind = "dag"
    names: list[str] | None = None
    redraws: int | None = None
    restarts: int | None = None

    def facts(self) -> dict[str, Any]:
        """What the summary says about the table itself."""
        if self.weights is None:
            return {"n_rows": len(self.counts), "names": self.names}
        return {
            "negative_share": negative_share(self.weights),
            "redraws": self.redraws,
            "restarts": self.restarts,
        }


def make_tables(batch: TableBatch, store: Store) -> Receipt:
    """Put each table of the batch into the store, unless it is there."""
    rows = [{"table": spec.key, **stored_table(spec, store).facts()} for spec in batch.tables]
    return Receipt.of((store.table(spec.key) for spec in batch.tables), rows)


def stored_table(spec: TableSpec, store: Store) -> Table:
    """The table from the store; it is made first if it is missing or damaged."""
    path = store.table(spec.key)
    with suppress(FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile, zlib.error):
        return _load(path)
    _save(path, _simulate(spec) if isinstance(spec, Simulated) else _read(spec))
    return _load(path)


def table_seed(spec: TableSpec) -> list[int]:
    """From the study's seed and the cell. n and the options stay out, so that curves are paired."""
    if isinstance(spec, Observed):
        return [spec.seed]
    return [spec.seed, zlib.crc32(spec.generator.encode()), spec.p, spec.d, spec.replicate]


def _simulate(spec: Simulated) -> Table:
    from countdag.simulate import GENERATORS

    generator = GENERATORS[spec.generator](**spec.options)
    try:
        drawn = generator.draw(n=spec.rows, p=spec.p, d=spec.d, seed=table_seed(spec))
    except SimulationError as error:
        cell = f"p = {spec.p}, d = {spec.d}, replicate {spec.replicate}, options {spec.options}"
        raise SimulationError(f"{spec.generator} with {cell}: {error}") from error
    return Table(drawn.counts, drawn.weights, drawn.kind, None, drawn.redraws, drawn.restarts)


def _read(spec: Observed) -> Table:
    from countdag import io
    from countdag.study.config.schema import MLB

    is_mlb = spec.source == MLB
    frame = io.load_mlb() if is_mlb else io.read_counts(spec.source, io.ReadOptions(**spec.read))
    return Table(frame.to_numpy(np.int64), names=[str(name) for name in frame.columns])


def _save(path: Path, table: Table) -> None:
    arrays = {name: value for name, value in vars(table).items() if value is not None}
    arrays["counts"] = table.counts.astype(np.min_scalar_type(table.counts.max()))
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, format=TABLE_FORMAT, **arrays)


def _load(path: Path) -> Table:
    with path.open("rb") as file, np.load(file) as arrays:
        plain = {
            k: arrays[k].tolist() for k in ("kind", "names", "redraws", "restarts") if k in arrays
        }
        return Table(arrays["counts"].astype(np.int64), arrays.get("weights"), **plain)
