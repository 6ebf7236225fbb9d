"""Time and peak memory of reading a large 10x table, against loading it whole with its library."""

import gzip
import multiprocessing
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.markdown import section, table
from benchmarks.timing import cpu_time
from countdag.io import ReadOptions, read_table
from countdag.study.work.memory import peak_bytes

CELLS, GENES, FILLED, KEPT = 100_000, 20_000, 0.03, 200
FORMS = {"folder": "folder (`matrix.mtx.gz`)", "hdf5": "`.h5`"}
_CELLS_AT_A_TIME = 1000


def run(quick: bool) -> dict:
    shape = (2000, 1000) if quick else (CELLS, GENES)
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        n_stored = pool.apply(_write, (Path(scratch), *shape))
        rows = [
            {"form": form}
            | {
                reader.__name__.lstrip("_"): pool.apply(_measure, (reader, Path(scratch, form)))
                for reader in (_countdag, _peer)
            }
            for form in FORMS
        ]
    if len({(row[key]["total"]) for row in rows for key in ("countdag", "peer")}) > 1:
        raise RuntimeError("the readers disagree on the sum of the counts")
    return {"shape": list(shape), "stored": n_stored, "rows": rows}


def _write(scratch: Path, n_cells: int, n_genes: int) -> int:
    """The same counts in both of Cell Ranger's forms, with its types."""
    import h5py
    import pyarrow as pa
    from pyarrow import csv

    rng = np.random.default_rng(0)
    shape = _CELLS_AT_A_TIME, n_genes
    blocks = [
        sparse.csr_array(rng.random(shape, dtype=np.float32) < FILLED, dtype=np.int32)
        for _ in range(n_cells // _CELLS_AT_A_TIME)
    ]
    matrix = sparse.vstack(blocks, format="csr")
    matrix.data[:] = rng.geometric(rng.uniform(0.1, 0.9, n_genes)[matrix.indices])
    genes, barcodes = [f"G{n}" for n in range(n_genes)], [f"C{n}-1" for n in range(n_cells)]

    with h5py.File(scratch / "hdf5", "w") as file:
        group = file.create_group("matrix")
        group.create_dataset("data", data=matrix.data, compression=1)
        group.create_dataset("indices", data=matrix.indices, dtype=np.int64, compression=1)
        group["indptr"], group["shape"] = matrix.indptr, (n_genes, n_cells)
        group["barcodes"] = np.array(barcodes, dtype="S")
        group["features/id"] = group["features/name"] = np.array(genes, dtype="S")

    folder = scratch / "folder"
    folder.mkdir()
    (folder / "features.tsv").write_text("".join(f"{g}\t{g}\tGene Expression\n" for g in genes))
    (folder / "barcodes.tsv").write_text("\n".join(barcodes))
    entries = matrix.tocoo()
    with gzip.open(folder / "matrix.mtx.gz", "wb", compresslevel=1) as stream:
        stream.write(b"%%MatrixMarket matrix coordinate integer general\n")
        stream.write(f"{n_genes} {n_cells} {matrix.nnz}\n".encode())
        columns = pa.table([entries.col + 1, entries.row + 1, entries.data], names=list("abc"))
        csv.write_csv(columns, stream, csv.WriteOptions(include_header=False, delimiter=" "))
    return matrix.nnz


def _measure(reader, path: Path) -> dict:
    seconds, total = cpu_time(partial(reader, path))
    return {"seconds": seconds, "mb": peak_bytes() / 2**20, "total": total}


def _countdag(path: Path) -> int:
    loaded = read_table(path, ReadOptions(most_variable=KEPT), offset_totals=True)
    return int(loaded.exposure.sum())


def _peer(path: Path) -> int:
    import h5py
    from scipy.io import mmread

    if path.is_dir():
        return int(mmread(path / "matrix.mtx.gz").T.tocsr().sum())
    with h5py.File(path) as file:
        parts = tuple(file["matrix"][key][()] for key in ("data", "indices", "indptr"))
        return int(sparse.csr_array(parts).sum())


def render(results: dict) -> str:
    n_cells, n_genes = results["shape"]
    rows = [
        [
            FORMS[row["form"]],
            *(f"{row[k]['seconds']:.1f} s, {row[k]['mb']:,.0f} MiB" for k in ("countdag", "peer")),
            f"{row['countdag']['seconds'] / row['peer']['seconds']:.1f}",
        ]
        for row in results["rows"]
    ]
    return section(
        "## Reading a large 10x table",
        f"A simulated table of {n_cells:,} cells by {n_genes:,} genes, with {results['stored']:,} "
        f"counts above zero, read with `--most-variable {KEPT} --offset-totals`. The peer only "
        "loads the matrix, with scipy or h5py: it checks nothing and chooses no genes. Memory is "
        "the peak resident size of a fresh process.",
        table(["form", "countdag", "peer", "ratio of times"], rows),
    )
