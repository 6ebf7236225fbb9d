"""The count matrix of an AnnData file, kept sparse."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from countdag.counts import quote_names
from countdag.errors import CountDataError, missing_extra
from countdag.io import limits
from countdag.io.formats.source import damage_reported
from countdag.io.layouts.columns import RawTable
from countdag.io.names import clean_name
from countdag.io.options import ReadOptions


def read_h5ad(path: Path, options: ReadOptions) -> RawTable:
    """Only the chosen matrix and its names are loaded."""
    try:
        import h5py
        from anndata.io import read_elem
    except ImportError as error:
        raise missing_extra("Reading an h5ad file", "anndata", "h5ad") from error

    with damage_reported("h5ad"), h5py.File(path, "r") as file:
        layers = {"X": "X", "raw": "raw/X"} | {k: f"layers/{k}" for k in file.get("layers", ())}
        layers = {name: key for name, key in layers.items() if key in file}
        layer = options.layer or "X"
        if layer not in layers:
            there = quote_names(list(layers)) or "none"
            raise CountDataError(f"No matrix is {layer!r}. The choices for --layer: {there}.")
        stored = file[layers[layer]]
        _check_size(stored, options)
        matrix = read_elem(stored).astype(np.float64)
        cells, genes = (
            [clean_name(name) for name in read_elem(file[key][file[key].attrs["_index"]])]
            for key in ("obs", "raw/var" if layers[layer] == "raw/X" else "var")
        )
    matrix = matrix.T if options.transpose else matrix
    return RawTable(
        sparse.csc_array(matrix) if sparse.issparse(matrix) else matrix,
        cells if options.transpose else genes,
        cells,
        genes,
        options.transpose,
        advice=f" --layer chooses among {quote_names(list(layers))}." * (len(layers) > 1),
    )


def _check_size(stored: Any, options: ReadOptions) -> None:
    is_sparse = "shape" in stored.attrs
    shape = [int(size) for size in (stored.attrs["shape"] if is_sparse else stored.shape)]
    n_cells = len(stored["data"]) if is_sparse else math.prod(shape)
    limits.check_file_shape(shape[0], shape[1], options, n_cells)
