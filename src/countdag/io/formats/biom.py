"""A BIOM table: JSON in version 1, HDF5 in version 2. Its "observations" are the variables."""

import json
import re
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from countdag.io import limits
from countdag.io.formats import hdf5
from countdag.io.formats.matrix import Axis, matrix_table
from countdag.io.formats.source import Format, Source, damage_reported, open_hdf5
from countdag.io.names import clean_name
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

_ORIGIN = "a BIOM table"
_JSON_START = re.compile(
    rb'(\xef\xbb\xbf)?\s*\{\s*"(id|format|format_url|type|generated_by|date|rows|columns|comment'
    rb'|matrix_type|matrix_element_type|shape|data)"\s*:'
)
_JSON_MARK = re.compile(rb'"matrix_type"\s*:|Biological Observation Matrix')
_DATA_START, _DATA_END = re.compile(rb'"data"\s*:\s*(?=\[\s*\[)'), re.compile(rb"\]\s*\]")
_MOST_JSON_ITEMS = 5_000_000  # outside the matrix; each becomes a Python object


def _read_hdf5(source: Source, options: ReadOptions, notes: list[str]) -> RawTable:
    with open_hdf5(source.path, "BIOM") as file:
        shape = file["observation/ids"].size, file["sample/ids"].size
        limits.check_matrix_shape(shape[1], shape[0])
        matrix = hdf5.compressed_matrix(file["observation/matrix"], shape, by_row=True)
        taxa, samples = hdf5.names(file["observation/ids"]), hdf5.names(file["sample/ids"])
        about = file.get("sample/metadata")  # in version 2.0 it is one JSON text, and not read
        keys = [] if hdf5.is_dataset(about) else hdf5.vectors(about)
    metadata = hdf5.on_demand(
        source.path, "BIOM", lambda file, key: hdf5.vector(file["sample/metadata"][key]), keys
    )
    columns = Axis(samples, metadata=metadata)
    return matrix_table(matrix, Axis(taxa), columns, in_rows=True, origin=_ORIGIN)


def _is_json(source: Source) -> bool:
    if not _JSON_START.match(source.head):
        return False
    limits.check_file_size(source.path.stat().st_size, limits.MAX_JSON_BYTES, "bytes of JSON")
    return bool(_JSON_MARK.search(source.path.read_bytes()))


def _read_json(source: Source, options: ReadOptions, notes: list[str]) -> RawTable:
    with damage_reported("BIOM"):
        table, numbers = _split_json(source.path.read_bytes())
        n_taxa, n_samples = map(int, table["shape"])
        limits.check_matrix_shape(n_samples, n_taxa)
        if _unboxed(table["matrix_type"]) == "dense":
            matrix = numbers.reshape(n_taxa, n_samples)
        else:
            rows, columns, values = numbers.reshape(-1, 3).T
            places = rows.astype(np.int64), columns.astype(np.int64)
            matrix = sparse.coo_array((values, places), shape=(n_taxa, n_samples))
        taxa, samples = _json_axis(table["rows"]), _json_axis(table["columns"])
    return matrix_table(matrix, taxa, samples, in_rows=True, origin=_ORIGIN)


def _split_json(text: bytes) -> tuple[dict[str, Any], Any]:
    """The matrix is parsed apart, because as Python lists it takes ten times the memory."""
    numbers = np.empty(0)
    if (start := _DATA_START.search(text)) and (end := _DATA_END.search(text, start.end())):
        listed = text[start.end() : end.end()].translate(None, b"[] \t\r\n")
        n_numbers = listed.count(b",") + bool(listed)
        limits.check_file_size(n_numbers, limits.MAX_FILE_CELLS, "cells")
        numbers = np.fromstring(listed, sep=",") if listed else numbers
        if len(numbers) != n_numbers:
            raise ValueError("its matrix holds something other than numbers")
        text = text[: start.end()] + b"[]" + text[end.end() :]
    limits.check_file_size(text.count(b","), _MOST_JSON_ITEMS, "names and metadata values")
    table = json.loads(text)
    if table["data"]:
        raise ValueError("its matrix is not a list of lists")
    return table, numbers


def _json_axis(entries: list[dict[str, Any]]) -> Axis:
    records: list[dict[str, Any]] = [
        e["metadata"] if isinstance(e.get("metadata"), dict) else {} for e in entries
    ]

    def column(key: str) -> list[Any]:
        values = (_unboxed(record.get(key)) for record in records)
        return [str(value) if isinstance(value, list | dict) else value for value in values]

    metadata = {key: partial(column, key) for record in records for key in record}
    return Axis([clean_name(_unboxed(entry["id"])) for entry in entries], metadata=metadata)


def _unboxed(value: Any) -> Any:
    """R writes a single value as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


HDF5_FORMAT = Format("BIOM", lambda s: {"observation", "sample"} <= s.hdf5_keys, _read_hdf5)
JSON_FORMAT = Format("BIOM", _is_json, _read_json)
