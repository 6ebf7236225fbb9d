"""A Matrix Market file, named by the lists beside it as in a 10x folder."""

import io
import re
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from scipy import sparse

from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.decoding import detect_encoding, text_lines
from countdag.io.formats.delimited import split_rows
from countdag.io.formats.matrix import (
    Axis,
    chosen_names,
    keep_feature_type,
    matrix_table,
    narrowed,
    numbered,
)
from countdag.io.formats.source import Format, Source, damage_reported, errors_naming, plain_file
from countdag.io.formats.tenx import ORIGIN
from countdag.io.names import clean_name
from countdag.io.options import ReadOptions
from countdag.io.raw import Doubt, RawTable

Rows = list[list[str]]

FILE_NAME = re.compile(r"(?i)(.*)\.mtx(\.(gz|bz2|xz))?")
_LIST_NAME = re.compile(r"(?i)([^.].*?)(\.(tsv|txt|csv))?(\.(gz|bz2|xz))?")
_FEATURES = re.compile("(?i)features?|(all_)?genes?(_?names)?|peaks|mtx_rows")
_BARCODES = re.compile("(?i)barcodes?|cell_metadata|cells|samples|mtx_cols")
_ROWS, _COLUMNS = re.compile("(?i)row(s|_?names)"), re.compile("(?i)col(umn)?(s|_?names)")
_NOT_OF_THE_SAMPLE = re.compile(r"(?i)matrix|counts?|umis?|mtx|[\W_]")
_LONGEST_LIST = limits.MAX_ROWS + 2
_TITLES = {"gene_id": "id", "gene_name": "name", "feature_type": "type"}


class _AsReal(io.RawIOBase):
    """The file with "real" for "integer". Otherwise scipy reads 2.5 as 2, and 1e3 as 1."""

    def __init__(self, stream: Any) -> None:
        banner = re.sub(rb"(?i)(unsigned-)?integer", b"real", stream.readline(1000))
        self._banner = io.BytesIO(banner)
        self._stream = stream

    def readinto(self, buffer: Any) -> int:
        return self._banner.readinto(buffer) or self._stream.readinto(buffer)

    def readable(self) -> bool:
        return True


def _read(source: Source, options: ReadOptions, notes: list[str]) -> RawTable:
    from scipy.io import mminfo, mmread

    n_rows, n_columns, n_stored, _, field, _ = _parsed(source.path, mminfo)
    features, barcodes = (_list_beside(source.origin, kind) for kind in (_FEATURES, _BARCODES))
    origin, in_rows = ORIGIN if features or barcodes else None, options.transpose
    if origin:
        in_rows = _has_features_in_rows(features, barcodes, (n_rows, n_columns))
    else:  # lists of rows and columns do not say which are the variables
        if source.origin and source.origin.name.startswith("quants_mat"):
            origin, in_rows = "alevin's matrix", False
        kinds = (_ROWS, _COLUMNS) if in_rows else (_COLUMNS, _ROWS)
        features, barcodes = (_list_beside(source.origin, kind) for kind in kinds)
    n_variables, n_observations = (n_rows, n_columns) if in_rows else (n_columns, n_rows)
    limits.check_matrix_shape(n_observations, n_variables, n_stored)
    if field == "complex":
        raise CountDataError("The matrix holds complex numbers, not counts.")
    if n_stored > source.path.stat().st_size:
        raise CountDataError(f"The file claims {n_stored:,} cells, but is too short for them.")
    variables, types = _variables(features, n_variables, options)
    observations = _observations(barcodes, n_observations)
    rows, columns = (variables, observations) if in_rows else (observations, variables)
    matrix = _parsed(source.path, mmread)
    if sparse.issparse(matrix):
        matrix.data = narrowed(matrix.data)
    table = matrix_table(matrix, rows, columns, in_rows=in_rows, origin=origin)
    if types:
        keep_feature_type(table, types, options)
    if not features:
        notes.append(Doubt("Found no features.tsv or genes.tsv, so the variables are x0, x1, ..."))
    if origin is None and not in_rows:
        notes.append(Doubt("If the variables are its rows, as in a 10x matrix, add --transpose."))
    if 3 * sum(name.endswith("-U") for name in variables.names) == n_variables:
        doubt = "Each gene has a spliced, an unspliced and an ambiguous count"
        notes.append(Doubt(f"{doubt}. For the spliced alone, add --drop '*-U,*-A'."))
    return table


def _parsed(path: Path, parse: Any) -> Any:
    """From a stream, because scipy would unpack a path by its name."""
    with damage_reported("Matrix Market"), path.open("rb") as stream:
        return parse(io.BufferedReader(_AsReal(stream)))


def _list_beside(matrix: Path | None, kind: re.Pattern[str]) -> Rows:
    """The list with the matrix's prefix, as GSM1_genes.tsv.gz is for GSM1_matrix.mtx.gz."""
    if matrix is None:
        return []
    named = FILE_NAME.fullmatch(matrix.name)
    sample = _NOT_OF_THE_SAMPLE.sub("", named[1] if named else matrix.stem)
    prefixes = [
        (path, _NOT_OF_THE_SAMPLE.sub("", name[1][: word.start()] + name[1][word.end() :]))
        for path in sorted(matrix.parent.iterdir())
        if (name := _LIST_NAME.fullmatch(path.name)) and not FILE_NAME.fullmatch(path.name)
        for word in kind.finditer(name[1])
        if path.is_file()
    ]
    found = [path for path, prefix in prefixes if prefix == sample]
    # A list without a prefix serves all the matrices of its folder, as STARsolo's do.
    found = found or [path for path, prefix in prefixes if not prefix]
    if not found:
        return []
    with errors_naming(found[0].name), plain_file(found[0]) as plain:
        encoding = detect_encoding(plain, [])
        top = "".join(islice(text_lines(plain, encoding), 3))
        is_csv = ".csv" in found[0].name.lower()
        marks = "\t" + ("," if is_csv else "") + (" " if '" "' in top else "")
        rows = split_rows(text_lines(plain, encoding), next((m for m in marks if m in top), "\t"))
        listed = [[clean_name(c) for c in cells[:50]] for _, cells in islice(rows, _LONGEST_LIST)]
    while listed and not any(listed[-1]):
        listed.pop()
    return listed


def _has_features_in_rows(features: Rows, barcodes: Rows, shape: tuple[int, int]) -> bool:
    """Cell Ranger writes genes by cells, and kallisto and Parse write cells by genes."""
    for in_rows, (n_features, n_barcodes) in ((True, shape), (False, shape[::-1])):
        pairs = (features, n_features), (barcodes, n_barcodes)
        if all(not rows or len(rows) - length in (0, 1) for rows, length in pairs):
            return in_rows
    limits.check_matrix_shape(shape[1], shape[0])
    raise CountDataError(
        f"The matrix is {shape[0]:,} x {shape[1]:,}, but the lists beside it name "
        f"{len(features):,} features and {len(barcodes):,} barcodes. Are they of one sample?"
    )


def _columns(rows: Rows, length: int) -> tuple[list[str], list[list[str]]]:
    """A list's titles, if it has one line too many, and its columns."""
    if len(rows) - length not in (0, 1):
        raise CountDataError(f"A list beside the matrix has {len(rows):,} names, not {length:,}.")
    columns = [list(column) for column in zip_longest(*rows[-length:], fillvalue="")]
    titles = rows[0] if len(rows) > length else []
    if len(columns) > 1 and columns[0] == [str(number + 1) for number in range(length)]:
        return titles[1 - len(columns) :], columns[1:]  # without R's row numbers
    return ([""] * (len(columns) - len(titles)) + titles if titles else []), columns


def _variables(rows: Rows, length: int, options: ReadOptions) -> tuple[Axis, list[str]]:
    if not rows:
        return numbered(length, "x"), []
    titles, columns = _columns(rows, length)
    if len(columns) > 2 and columns[1][0].isdecimal() and columns[2][0].isdecimal():
        columns = [[f"{name}:{start}-{end}" for name, start, end in zip(*columns[:3], strict=True)]]
    keys = [_TITLES.get(title, title) for title in titles] or ["id", "name", "type"]
    by_key = dict(zip(keys, columns, strict=False))
    names = by_key.get(chosen_names(list(by_key), "name", options) or "", columns[0])
    names = [name or id_ for name, id_ in zip(names, columns[0], strict=True)]
    return Axis(names, columns[0]), by_key.get("type", [])


def _observations(rows: Rows, length: int) -> Axis:
    if not rows:
        return numbered(length)
    titles, columns = _columns(rows, length)
    metadata = {title: column.copy for title, column in zip(titles, columns, strict=False)}
    return Axis(columns[0], metadata=metadata)


FORMAT = Format("Matrix Market", lambda source: source.head.startswith(b"%%MatrixMarket"), _read)
