"""Read the parts of an HDF5 file. A dataset may claim any size, so each is checked first."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.matrix import narrowed
from countdag.io.formats.numbers import cell_text
from countdag.io.formats.source import open_hdf5
from countdag.io.names import clean_name

_BLOCK_CELLS = 2**23
_BEST_PACKING = 2000  # deflate stops at about 1000 to 1
_MOST_TEXT_BYTES = 2**28


def on_demand(path: Path, kind: str, read: Callable[[Any, str], Any], keys: Any) -> dict[str, Any]:
    """For each key, a function that opens the file and returns ``read(file, key)``."""

    def load(key: str) -> Any:
        with open_hdf5(path, kind) as file:
            return read(file, key)

    return {key: partial(load, key) for key in keys}


def is_dataset(item: Any) -> bool:
    return hasattr(item, "dtype")


def vectors(group: Any) -> list[str]:
    """The names of a group's datasets of one dimension."""
    return [key for key, item in (group or {}).items() if is_dataset(item) and item.ndim == 1]


def vector(dataset: Any, field: str | None = None) -> Any:
    """Names or metadata, with text decoded. ``field`` picks one from a dataset of records."""
    limits.check_file_size(dataset.size, limits.MAX_ROWS + limits.MAX_FILE_VARIABLES, "names")
    limits.check_file_size(dataset.nbytes, _MOST_TEXT_BYTES, "bytes of names")
    _check_stored(dataset)
    values = np.ravel(dataset[()] if field is None else dataset[field])
    if values.dtype.kind not in "SO":
        return values
    decoded = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist()]
    return np.array(decoded, dtype=object)


def as_names(values: Any) -> list[str]:
    return [clean_name(cell_text(value)) for value in values.tolist()]


def names(dataset: Any) -> list[str]:
    return as_names(vector(dataset))


def compressed_matrix(group: Any, shape: tuple[int, int], *, by_row: bool) -> Any:
    """From the datasets data, indices and indptr."""
    data, indices, starts = group["data"], group["indices"], group["indptr"]
    limits.check_file_size(data.size, limits.MAX_FILE_CELLS, "cells")
    if indices.shape != data.shape or starts.shape != (shape[not by_row] + 1,):
        raise ValueError("the parts of its sparse matrix differ in length")
    for part in (data, indices, starts):
        _check_stored(part)
    parts = narrowed(_numbers(data)), indices.astype(np.int32)[()], starts.astype(np.int32)[()]
    matrix = (sparse.csr_array if by_row else sparse.csc_array)(parts, shape=shape)
    matrix.check_format(full_check=True)  # scipy's kernels trust the indices
    return matrix


def dense_matrix(dataset: Any) -> Any:
    """A large one is read in blocks, and only its non-zero cells are kept."""
    limits.check_file_size(dataset.size, limits.MAX_SCANNED_CELLS, "cells, zeros included")
    _check_stored(dataset)
    if dataset.size <= _BLOCK_CELLS:
        return _numbers(dataset)
    chunk_rows = (dataset.chunks or (1,))[0]
    step = max(1, _BLOCK_CELLS // dataset.shape[1])
    if chunk_rows <= 8 * step:  # whole chunks, so that each is unpacked once
        step = math.ceil(step / chunk_rows) * chunk_rows
    blocks = [slice(start, start + step) for start in range(0, len(dataset), step)]
    if dataset.size > limits.MAX_FILE_CELLS:
        n_filled = 0
        for rows in blocks:
            n_filled += int(np.count_nonzero(dataset[rows]))
            limits.check_file_size(n_filled, limits.MAX_FILE_CELLS, "cells")
    parts = [sparse.csr_array(narrowed(_numbers(dataset, rows))) for rows in blocks]
    return sparse.vstack(parts, format="csr")


def _numbers(dataset: Any, rows: slice = slice(None)) -> Any:
    if dataset.dtype.kind not in "biuf":
        raise CountDataError(f"The matrix holds values of the type {dataset.dtype}, not counts.")
    return dataset.astype(np.result_type(dataset.dtype, np.float32))[rows]


def _check_filters(dataset: Any) -> None:
    from h5py.h5z import filter_avail

    settings = dataset.id.get_create_plist()
    for code, *_, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not filter_avail(code):
            with suppress(ImportError):
                import_module("hdf5plugin")  # registers Zstandard, Blosc, LZ4 and others
        if not filter_avail(code):
            raise CountDataError(
                f"It is compressed with {name.decode(errors='replace').split(';')[0] or code!r}, "
                "which needs a plugin. Run pip install hdf5plugin, or save it again with gzip."
            )


def _check_stored(dataset: Any) -> None:
    _check_filters(dataset)
    limits.check_unpacked_size(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    n_stored = dataset.id.get_storage_size()
    if dataset.size > _BLOCK_CELLS and dataset.nbytes > _BEST_PACKING * n_stored:
        raise CountDataError(
            f"The file claims {dataset.size:,} values in {dataset.name}, but stores only "
            f"{n_stored:,} bytes there. It is damaged, or was not written to its end."
        )
