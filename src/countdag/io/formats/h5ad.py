"""The count matrix of an AnnData file, in the encodings of anndata 0.6 and later.

anndata itself would load whatever size the file claims, and takes a second to import.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from countdag.io import limits
from countdag.io.formats import hdf5
from countdag.io.formats.matrix import (
    ALL_TYPES,
    Axis,
    chosen_layer,
    chosen_names,
    keep_feature_type,
    matrix_table,
)
from countdag.io.formats.source import Format, Source, open_hdf5
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable


def _read(source: Source, options: ReadOptions, notes: list[str]) -> RawTable:
    """Only the chosen matrix and its names are loaded, and a column of obs when it is asked for."""
    with open_hdf5(source.path, "h5ad") as file:
        raw = "raw." if "raw.X" in file else "raw/"
        layers = {"X": "X", "raw": f"{raw}X"} | {k: f"layers/{k}" for k in file.get("layers", ())}
        layers = {name: key for name, key in layers.items() if key in file}
        layer, advice = chosen_layer(list(layers), "X", options)
        matrix = _matrix(file[layers[layer]], options)
        cells = _axis(source.path, file, "obs")
        genes = _axis(source.path, file, f"{raw}var" if layers[layer] == f"{raw}X" else "var")
    if key := chosen_names(list(genes.metadata), None, options):
        genes = Axis(hdf5.as_names(genes.metadata[key]()), genes.names, genes.metadata)
    elif "gene_ids" in genes.metadata:
        genes = Axis(genes.names, hdf5.as_names(genes.metadata["gene_ids"]()), genes.metadata)
    origin = None if options.transpose else "an h5ad file"
    table = matrix_table(matrix, cells, genes, in_rows=options.transpose, origin=origin)
    table.advice = advice
    if "feature_types" in genes.metadata and not options.transpose:
        types = hdf5.as_names(genes.metadata["feature_types"]())
        keep_feature_type(table, types, options, default=ALL_TYPES)
    return table


def _matrix(stored: Any, options: ReadOptions) -> Any:
    if hdf5.is_dataset(stored):
        limits.check_file_shape(stored.shape[0], stored.shape[1], options, n_cells=0)
        return hdf5.dense_matrix(stored)
    about = stored.attrs
    n_rows, n_columns = map(int, about["shape" if "shape" in about else "h5sparse_shape"])
    limits.check_file_shape(n_rows, n_columns, options, stored["data"].size)
    encoding = about["encoding-type" if "encoding-type" in about else "h5sparse_format"]
    return hdf5.compressed_matrix(stored, (n_rows, n_columns), by_row="csr" in str(encoding))


def _axis(path: Path, file: Any, frame: str) -> Axis:
    stored = file[frame]
    if hdf5.is_dataset(stored):
        index, *keys = stored.dtype.names
    else:
        index = stored.attrs["_index"]
        index = index.decode() if isinstance(index, bytes) else index
        keys = [key for key in stored if key not in ("_index", "__categories")]
    metadata = hdf5.on_demand(path, "h5ad", lambda file, key: _column(file, frame, key), keys)
    return Axis(hdf5.as_names(_column(file, frame, index)), metadata=metadata)


def _column(file: Any, frame: str, key: str) -> Any:
    stored = file[frame]
    if hdf5.is_dataset(stored):  # up to 0.6: records, with the categories under uns
        values, categories = hdf5.vector(stored, key), file.get(f"uns/{key}_categories")
    elif hdf5.is_dataset(stored[key]):
        values, categories = hdf5.vector(stored[key]), stored.get(f"__categories/{key}")
    elif "codes" in stored[key]:
        values, categories = hdf5.vector(stored[key]["codes"]), stored[key]["categories"]
    else:
        return _values(stored[key])
    if categories is None or values.dtype.kind != "i":
        return values
    return pd.Categorical.from_codes(values, _values(categories))


def _values(stored: Any) -> Any:
    if hdf5.is_dataset(stored):
        return hdf5.vector(stored)
    values = hdf5.vector(stored["values"]).astype(object)
    values[hdf5.vector(stored["mask"])] = None
    return values


FORMAT = Format(
    "h5ad",
    lambda source: {"obs", "var"} <= source.hdf5_keys and "mod" not in source.hdf5_keys,
    _read,
    ("layer",),
)
