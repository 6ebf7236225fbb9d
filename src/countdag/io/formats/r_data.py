"""A data frame, matrix or sparse matrix in an R file (.rds, .rda or .RData)."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import ROW_NAMES, Codes, Grid, Sheet, Vocabulary
from countdag.io.formats.matrix import Axis, matrix_table, numbered
from countdag.io.formats.numbers import cell_text
from countdag.io.formats.r_objects import RValue, load_r
from countdag.io.formats.source import Format, Source, damage_reported
from countdag.io.names import clean_name
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

_START = re.compile(rb"(RDX[23]\n)?X\n(?=\x00\x00\x00[\x02\x03])")
_CONVERSIONS = {
    "Seurat": 'SeuratObject::LayerData(x, "counts")',
    "SingleCellExperiment": "counts(x)",
    "SummarizedExperiment": "assay(x)",
    "DESeqDataSet": "counts(x)",
    "ExpressionSet": "exprs(x)",
    "phyloseq": 'as(otu_table(x), "matrix")',
}
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}


def _read(source: Source, options: ReadOptions, notes: list[str]) -> Sheet | RawTable:
    start = _START.match(source.head)
    assert start is not None
    with damage_reported("an R file of tables"):
        saved = load_r(source.path, start.end())
        objects = saved.data if start[1] else {"": saved}
        tables = dict(pair for name, value in objects.items() for pair in _tables(name, value))
        if not tables:
            raise _no_table([name for value in objects.values() for name in value.classes])
        table = tables[_chosen(list(tables), options)]
        if "data.frame" in table.classes:
            return _frame_sheet(table, options)
        return (_sheet if table.get("Dim") is None else _sparse_table)(table, options)


def _tables(name: str, value: RValue) -> Iterator[tuple[str, RValue]]:
    """The tables in an object, and in the lists that it holds."""
    is_matrix = isinstance(value.data, np.ndarray) and np.size(value.get("dim")) == 2
    is_sparse = any(re.fullmatch("dg[CRT]Matrix", kind) for kind in value.classes)
    if "data.frame" in value.classes and len(matrices := _matrix_columns(value)) > 1:
        for matrix in matrices:  # each is a table, with the frame's plain columns beside it
            columns = zip(value.get("names"), value.data, strict=True)
            kept = {n: column for n, column in columns if n == matrix or n not in matrices}
            attributes = value.attributes | {"names": RValue(list(kept), {})}
            yield f"{name}${matrix}".removeprefix("$"), RValue(list(kept.values()), attributes)
    elif is_matrix or is_sparse or "data.frame" in value.classes:
        yield name, value
    elif isinstance(value.data, list) and all(isinstance(item, RValue) for item in value.data):
        keys = value.get("names") or range(1, len(value.data) + 1)
        for key, item in zip(keys, value.data, strict=True):
            yield from _tables(f"{name}${key}".removeprefix("$"), item)


def _matrix_columns(frame: RValue) -> list[str]:
    columns = zip(frame.get("names") or (), frame.data, strict=True)
    return [name for name, c in columns if np.size(c.get("dim")) == 2 and c.get("dim")[1] > 1]


def _no_table(classes: list[str]) -> CountDataError:
    counts = next((code for kind, code in _CONVERSIONS.items() if kind in " ".join(classes)), None)
    found = f"an object of the class {quote_names(classes)}, and " if classes else ""
    return CountDataError(
        f"This R file holds {found}no data frame or matrix. Save its counts in R: "
        f'saveRDS({counts or "as.data.frame(x)"}, "counts.rds").'
    )


def _chosen(names: list[str], options: ReadOptions) -> str:
    if options.table in names:
        return options.table
    if options.table is not None:
        raise CountDataError(f"No table is {options.table!r}; there are {quote_names(names)}.")
    if len(names) > 1:
        raise CountDataError(
            f"The file holds several tables: {quote_names(names)}. Choose one with --table."
        )
    return names[0]


def _frame_sheet(frame: RValue, options: ReadOptions) -> Sheet:
    row_names = frame.get("row.names")
    is_numbered = np.ma.is_masked(row_names)  # R stores 1 to n as NA and -n
    n_rows = abs(int(row_names[1])) if is_numbered else len(row_names)
    limits.check_file_shape(n_rows, len(frame.data), options)
    vocabulary = Vocabulary()
    names = [] if is_numbered else [""]
    columns = [] if is_numbered else [_encoded(row_names, vocabulary)]
    labels, matrices = {} if is_numbered else {0: ROW_NAMES}, _matrix_columns(frame)
    factors = set()
    for name, column in zip(frame.get("names"), frame.data, strict=True):
        if "factor" in column.classes:
            factors.add(clean_name(name))
        if matrices and name not in matrices:
            labels[len(names)] = f"beside the matrix {matrices[0]!r}, which holds the counts"
        if np.size(column.get("dim")) == 2:
            width, inner = int(column.get("dim")[1]), _dimension_names(column, "dimnames")[1]
            names += inner or [f"{name}.{number + 1}" for number in range(width)]
            columns += list(_encoded(column.data, vocabulary).reshape(width, n_rows))
        else:
            names.append(clean_name(name))
            columns.append(_encoded(_cells(column, n_rows), vocabulary))
    grid = Grid(np.column_stack(columns), vocabulary, np.arange(1, n_rows + 1))
    return Sheet(grid, names, labels, frozenset(factors))


def _cells(column: RValue, n_rows: int) -> Any:
    """Factors and dates are stored as numbers, but are no counts."""
    if "factor" in column.classes:
        return np.array([None, *column.get("levels")])[np.ma.filled(column.data, 0)]
    for kind, unit in _TIME_UNITS.items():
        if kind in column.classes:
            numbers = np.ma.filled(column.data.astype(float), np.nan)
            return pd.to_datetime(numbers, unit=unit, errors="coerce")  # type: ignore[call-overload]
    if "integer64" in column.classes:
        whole = column.data.view(np.int64)
        return np.ma.masked_equal(whole, np.iinfo(np.int64).min)
    if isinstance(column.data, str | None) or (n_rows and isinstance(column.data[0], RValue)):
        return ["a list"] * n_rows
    return column.data


def _encoded(values: Any, vocabulary: Vocabulary) -> Codes:
    codes, distinct = pd.factorize(pd.Series(values))
    return np.array([*vocabulary.encode(map(cell_text, distinct.tolist())), 0], np.int32)[codes]


def _dimension_names(matrix: RValue, key: str) -> list[list[str] | None]:
    axes = [axis.data for axis in matrix.get(key) or ()] or [None, None]
    return [names and [clean_name(name) for name in names] for names in axes]


def _sheet(matrix: RValue, options: ReadOptions) -> Sheet:
    n_rows, n_columns = map(int, matrix.get("dim"))
    limits.check_file_shape(n_rows, n_columns, options)
    (row_names, names), vocabulary = _dimension_names(matrix, "dimnames"), Vocabulary()
    codes = _encoded(matrix.data, vocabulary).reshape(n_columns, n_rows).T
    names = names or numbered(n_columns, "x").names
    if row_names:
        codes, names = np.column_stack([_encoded(row_names, vocabulary), codes]), ["", *names]
    labels = {0: ROW_NAMES} if row_names else {}
    return Sheet(Grid(codes, vocabulary, np.arange(1, n_rows + 1)), names, labels)


def _sparse_table(stored: RValue, options: ReadOptions) -> RawTable:
    shape = n_rows, n_columns = tuple(map(int, stored.get("Dim")))
    values, rows, columns, starts = map(stored.get, "xijp")
    limits.check_file_shape(n_rows, n_columns, options, len(values))
    if starts is None:
        matrix = sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()
    elif columns is None:
        matrix = sparse.csc_array((values, rows, starts), shape=shape)
    else:
        matrix = sparse.csr_array((values, columns, starts), shape=shape)
    matrix.check_format(full_check=True)
    down, across = (
        Axis(names) if names else numbered(length, "x")
        for names, length in zip(_dimension_names(stored, "Dimnames"), shape, strict=True)
    )
    return matrix_table(matrix, down, across, in_rows=options.transpose)


FORMAT = Format("R data", lambda source: bool(_START.match(source.head)), _read, ("table",))
