"""From a file to a checked table of counts."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.arrays import FloatArray, IntArray
from countdag.counts import as_count_table, quote_names
from countdag.errors import CountDataError, CountDataWarning, ParameterError
from countdag.io import limits
from countdag.io.formats.delimited import read_delimited
from countdag.io.formats.h5ad import read_h5ad
from countdag.io.formats.parquet import read_parquet
from countdag.io.formats.source import errors_naming, file_kind, plain_file
from countdag.io.formats.workbook import read_workbook
from countdag.io.layouts.columns import RawTable, note_skipped, raw_table
from countdag.io.layouts.header import TOTAL_LABEL, split_header
from countdag.io.names import clean_name, suggestion
from countdag.io.options import ReadOptions

_DETECTABLE_Z = 3.0  # standard errors, about where a correlation becomes an edge


@dataclass(frozen=True)
class LoadedTable:
    """Counts with one observation a row, each row's exposure if asked for, and what was skipped."""

    counts: pd.DataFrame
    exposure: FloatArray | None
    notes: list[str]


def read_counts(path: str | Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """The counts in a CSV, TSV, space-separated, xlsx, Parquet or h5ad file, packed or not.

    Whatever is skipped or assumed is reported as a `CountDataWarning`. A file that is faulty or
    ambiguous raises `CountDataError`, with the row and column.
    """
    loaded = read_table(path, options)
    for note in loaded.notes:
        warnings.warn(f"{path}: {note}", CountDataWarning, stacklevel=2)
    return loaded.counts


def read_table(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    offset: str | None = None,
    offset_totals: bool = False,
) -> LoadedTable:
    """As `read_counts`, but the notes are returned, and so is an exposure.

    ``offset`` names the column that holds the exposure. ``offset_totals`` takes each row's total
    over all count columns that are not dropped, also those that are not chosen.
    """
    if offset is not None and offset_totals:
        raise ParameterError("Give either --offset or --offset-totals, not both.")
    options = options or ReadOptions()
    notes: list[str] = []
    with errors_naming(path):
        with plain_file(path) as plain:
            raw = _read_raw(plain, options, notes)
        _check_enough_rows(raw.values.shape[0])
        offset_column = [] if offset is None else _positions(raw, [clean_name(offset)], "--offset")
        chosen, others = _choose_variables(raw, options, offset_column, notes)
        totalled = chosen + others if offset_totals else []
        rows = _settle_missing(raw, sorted({*chosen, *totalled, *offset_column}), options, notes)
        exposure = None
        if offset_column or totalled:
            exposure = _exposure(raw, rows, offset_column or totalled)
        if options.most_variable and options.most_variable < len(chosen):
            notes.append(
                f"Kept the {options.most_variable} most variable of {len(chosen)} columns."
            )
            chosen = _most_variable(raw, rows, chosen, options.most_variable)
        counts = _checked_counts(raw, rows, chosen, options, notes)
        if totalled and exposure is not None:
            _note_large_shares(counts, exposure, notes)
        return LoadedTable(counts, exposure, notes)


def _read_raw(path: Path, options: ReadOptions, notes: list[str]) -> RawTable:
    kind = file_kind(path)
    for option, its_kind in (("sheet", "xlsx"), ("layer", "h5ad")):
        if getattr(options, option) is not None and kind != its_kind:
            raise CountDataError(f"--{option} is for {its_kind} files, and this is {kind}.")
    if kind == "h5ad":
        return read_h5ad(path, options)
    if kind == "parquet":
        sheet = read_parquet(path, options)
    else:
        grid = (read_delimited if kind == "text" else read_workbook)(path, options, notes)
        sheet = split_header(grid, options.header, notes)
    if not len(sheet.body.codes):
        _check_enough_rows(0)
    return raw_table(sheet, options, notes)


def _positions(raw: RawTable, names: Sequence[str], option: str) -> list[int]:
    by_name = defaultdict(list)
    for position, name in enumerate(raw.names):
        by_name[name].append(position)
    for name in names:
        if name not in by_name:
            hint = suggestion(name, raw.names) or f" There are {quote_names(raw.names)}."
            raise CountDataError(f"{option}: no variable is {name!r}.{hint}")
    return [position for name in names for position in by_name[name]]


def _choose_variables(
    raw: RawTable, options: ReadOptions, offset_column: list[int], notes: list[str]
) -> tuple[list[int], list[int]]:
    """The variables that are asked for, and the other usable ones."""
    if len(offset_column) > 1:
        _check_names_differ(raw, offset_column)
    drop = [name for name in options.drop if name not in raw.dropped_observations]
    left_out = {*_positions(raw, drop, "--drop"), *offset_column}
    usable = [v for v in range(len(raw.names)) if v not in left_out and v not in raw.skipped]
    if options.columns:
        chosen = [v for v in _positions(raw, options.columns, "--columns") if v not in left_out]
    else:
        chosen = usable
        note_skipped(raw.names, {v: w for v, w in raw.skipped.items() if v not in left_out}, notes)
    if len(chosen) < limits.MIN_COLUMNS:
        found = quote_names([raw.names[variable] for variable in chosen]) or "none"
        raise CountDataError(
            f"A graph needs at least {limits.MIN_COLUMNS} columns of counts; found {found}. "
            + " ".join([*notes, "If the cells were split wrongly, set --delimiter."])
        )
    return chosen, sorted(set(usable) - set(chosen))


def _settle_missing(
    raw: RawTable, used: list[int], options: ReadOptions, notes: list[str]
) -> IntArray:
    """Refuse unreadable cells, apply the policy on missing ones, and return the rows to keep."""
    for variable in used:
        if variable in raw.faults:
            raise CountDataError(raw.faults[variable])
    stored = raw.values.data if sparse.issparse(raw.values) else raw.values
    is_missing, rows = np.isnan(stored), np.arange(raw.values.shape[0])
    if not is_missing.any():
        return rows
    if sparse.issparse(raw.values):
        pattern = (is_missing, raw.values.indices, raw.values.indptr)
        observations, among_used = sparse.csc_array(pattern, raw.values.shape)[:, used].nonzero()
    else:
        observations, among_used = is_missing[:, used].nonzero()
    if observations.size:
        first = raw.place(observations[0], used[among_used[0]])
        if options.missing == "error":
            raise CountDataError(
                f"Missing value at {first} ({observations.size} in all). If a blank means that "
                "nothing was counted, add --missing zero; to leave such observations out, add "
                "--missing drop-rows."
            )
        if options.missing == "zero":
            notes.append(f"Read missing values as 0 ({observations.size} in all, from {first}).")
        else:
            rows = np.setdiff1d(rows, observations)
            lost = f"{raw.values.shape[0] - len(rows)} of {raw.values.shape[0]}"
            notes.append(f"Dropped {lost} observations for missing values (from {first}).")
            _check_enough_rows(len(rows), " after --missing drop-rows")
    stored[is_missing] = 0
    return rows


def _check_enough_rows(n_rows: int, when: str = "") -> None:
    if n_rows < limits.MIN_ROWS:
        raise CountDataError(
            f"Too few rows: {n_rows} of data{when}, and at least {limits.MIN_ROWS} are needed."
        )


def _block(raw: RawTable, rows: IntArray, variables: list[int]) -> Any:
    block = raw.values[:, variables]
    return block if len(rows) == block.shape[0] else block[rows]


def _exposure(raw: RawTable, rows: IntArray, variables: list[int]) -> FloatArray:
    exposure = np.asarray(_block(raw, rows, variables).sum(axis=1)).ravel()
    bad = np.flatnonzero(~(np.isfinite(exposure) & (exposure > 0)))
    if bad.size:
        what = "offset at" if len(variables) == 1 else "total of the observation that starts at"
        raise CountDataError(
            f"The {what} {raw.place(rows[bad[0]], variables[0])} is {exposure[bad[0]]:g} "
            f"({bad.size} such in all). An offset is a positive size, not its logarithm; leave "
            "out observations that have none."
        )
    return exposure


def _note_large_shares(counts: pd.DataFrame, totals: FloatArray, notes: list[str]) -> None:
    """Shares of one total correlate negatively. Say so if there are enough rows to detect it."""
    shares = (counts.astype(float).sum() / totals.sum()).nlargest(2)
    # As in a multinomial, the squared correlation of two shares is the product of their odds.
    if len(counts) * shares.prod() > _DETECTABLE_Z**2 * (1 - shares).prod():
        notes.append(
            f"{shares.index[0]!r} and {shares.index[1]!r} hold {shares.sum():.0%} of the row "
            "totals. Such large shares of one total depend on each other, so --offset-totals may "
            "draw false edges with negative weights. If you have a size that was measured apart "
            "from these columns, give it with --offset."
        )


def _most_variable(raw: RawTable, rows: IntArray, variables: list[int], keep: int) -> list[int]:
    block = _block(raw, rows, variables)
    with np.errstate(all="ignore"):
        mean = np.asarray(block.sum(axis=0)).ravel() / len(rows)
        mean_square = np.asarray((block * block).sum(axis=0)).ravel() / len(rows)
        dispersion = np.where(mean == 0, -np.inf, (mean_square - mean**2) / abs(mean))
    # An infinite cell ranks first, and so is refused instead of passed over.
    ranked = np.argsort(-np.nan_to_num(dispersion, nan=np.inf), kind="stable")
    return [variables[position] for position in sorted(ranked[:keep])]


def _check_names_differ(raw: RawTable, variables: list[int]) -> None:
    seen: dict[str, int] = {}
    for variable in variables:
        name = raw.names[variable]
        if (first := seen.setdefault(name, variable)) != variable:
            places = f"columns {first + 1} and {variable + 1}"
            if raw.is_transposed:
                places = f"rows {raw.row_labels[first]} and {raw.row_labels[variable]}"
            raise CountDataError(f"Duplicate name: {name!r} heads {places}. Rename or delete one.")


def _checked_counts(
    raw: RawTable, rows: IntArray, variables: list[int], options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    limits.check_table_shape(len(rows), len(variables), options)
    _check_names_differ(raw, variables)
    block = _block(raw, rows, variables)
    values = block.toarray() if sparse.issparse(block) else block
    # Checked as the file lies, so that a message's row and column are the file's.
    down, across = (variables, rows) if raw.is_transposed else (rows, variables)
    labels = [raw.column_labels[column] for column in across]
    if len(set(labels)) < len(labels):
        labels = [f"{label} #{number}" for number, label in enumerate(labels, 1)]
    as_saved = values.T if raw.is_transposed else values
    try:
        as_count_table(pd.DataFrame(as_saved, [raw.row_labels[row] for row in down], labels))
    except CountDataError as error:
        raise CountDataError(f"{error}{raw.advice}") from None

    names = [raw.names[variable] for variable in variables]
    for position, name in enumerate(names):
        if TOTAL_LABEL.fullmatch(name) and (2 * values[:, position] == values.sum(axis=1)).all():
            notes.append(f"{name!r} is the sum of the other columns. Consider --drop or --offset.")
    return pd.DataFrame(values.astype(np.int64), columns=names)
