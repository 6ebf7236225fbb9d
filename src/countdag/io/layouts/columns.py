"""Tell the variables of a sheet from its labels, and turn their cells into numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from countdag.arrays import BoolArray, FloatArray
from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io.formats.grid import Codes, Grid
from countdag.io.formats.numbers import Kind
from countdag.io.layouts.header import Sheet, mostly_numbers
from countdag.io.names import ID_NAME, UNIT_NAME, clean_name, from_cell, suggestion
from countdag.io.options import ReadOptions

_NO_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")
_SHORTEST_NUMBERING = 8  # rows; in fewer, counts may run 0, 1, 2 by chance


@dataclass
class RawTable:
    """One observation a row, before columns are chosen and values checked.

    Messages place a cell as the file does. ``row_labels`` are its rows and ``column_labels`` its
    columns, so in a transposed table the variables are among the former.
    """

    values: Any  # floats with NaN for a missing value: an array, or a sparse CSC array
    names: list[str]
    row_labels: Sequence[Any]
    column_labels: list[str]
    is_transposed: bool = False
    skipped: dict[int, str] = field(default_factory=dict)  # what a variable holds, if not counts
    faults: dict[int, str] = field(default_factory=dict)  # a variable's first unreadable cell
    dropped_observations: Sequence[str] = ()
    advice: str = ""  # added to the refusal of a value

    def place(self, observation: int, variable: int) -> str:
        """Where a cell is in the file."""
        row, column = (variable, observation) if self.is_transposed else (observation, variable)
        return f"row {self.row_labels[row]}, column {self.column_labels[column]!r}"


def raw_table(sheet: Sheet, options: ReadOptions, notes: list[str]) -> RawTable:
    """Read every variable. What is wrong with one matters only if it is chosen later."""
    body, names = sheet.body, sheet.names or [""] * sheet.body.codes.shape[1]
    labels = [name or f"#{column + 1}" for column, name in enumerate(names)]
    skipped = _label_columns(sheet, options)
    kept = [column for column in range(len(names)) if column not in skipped]
    if sheet.names:
        _check_named(sheet.names, body, kept)
    if options.transpose:
        return _transposed(sheet, labels, skipped, options, notes)
    if sheet.names is None:
        for number, column in enumerate(kept):
            labels[column] = f"x{number}"
    table = RawTable(None, labels, body.row_numbers.tolist(), labels, skipped=skipped)
    _read_numbers(table, body.codes, body, options, notes)
    return table


def note_skipped(names: Sequence[str], skipped: dict[int, str], notes: list[str]) -> None:
    """One note for each reason."""
    for reason in dict.fromkeys(skipped.values()):
        group = [names[position] for position, why in skipped.items() if why == reason]
        notes.append(f"Skipped {quote_names(group)}: {reason}.")


def _label_columns(sheet: Sheet, options: ReadOptions) -> dict[int, str]:
    """The file's columns that are not counts, and why."""
    body = sheet.body
    names = sheet.names or [""] * body.codes.shape[1]
    reasons = _non_numeric(body.kinds)
    first_numbers = next((column for column in range(len(names)) if column not in reasons), None)
    for column, name in enumerate(names):
        is_first = column == first_numbers
        if column in reasons:
            continue
        if sheet.names and _NO_NAME.fullmatch(name) and (name or is_first):
            reasons[column] = "row names"
        elif column < 2 and _is_numbering(body, column):
            reasons[column] = "row numbers"
        elif ID_NAME.fullmatch(name) or (UNIT_NAME.fullmatch(name) and body.all_differ(column)):
            reasons[column] = "identifiers"
    if options.id_column is not None:
        name = clean_name(options.id_column)
        if name not in names:
            raise CountDataError(f"--id-column: no column is {name!r}.{suggestion(name, names)}")
        reasons[names.index(name)] = "row names"
    return dict(sorted(reasons.items()))


def _non_numeric(kinds: Any) -> dict[int, str]:
    has_text = (kinds == Kind.TEXT).any(axis=0)
    return {
        int(column): "text, not counts" if has_text[column] else "no values"
        for column in np.flatnonzero(~mostly_numbers(kinds))
    }


def _is_numbering(body: Grid, column: int) -> bool:
    values = body.vocabulary.numbers(".")[body.codes[:, column]]
    return len(values) >= _SHORTEST_NUMBERING and bool((np.diff(values) == 1).all())


def _check_named(names: list[str], body: Grid, columns: list[int]) -> None:
    for column in columns:
        if not names[column]:
            row = body.row_numbers[np.argmax(body.kinds[:, column] == Kind.NUMBER)]
            raise CountDataError(
                f"Column {column + 1} has no name in the header, but holds a number in row {row}. "
                "Name it or delete it."
            )


def _transposed(
    sheet: Sheet, labels: list[str], skipped: dict[int, str], options: ReadOptions, notes: list[str]
) -> RawTable:
    body = sheet.body
    candidates = [column for column, why in skipped.items() if why != "no values"]
    candidates.sort(key=lambda column: not skipped[column].startswith("text"))
    if options.id_column is not None:
        candidates = [labels.index(clean_name(options.id_column))]
    if candidates:
        names = [from_cell(text) for text in body.texts(body.codes[:, candidates[0]])]
        names = [name or f"row {row}" for name, row in zip(names, body.row_numbers, strict=True)]
        notes.append(f"Named the variables after column {labels[candidates[0]]!r}.")
    else:
        names = [f"x{row}" for row in range(len(body.codes))]
        notes.append("Found no column of variable names. If there is one, set --id-column.")
    note_skipped(labels, {c: why for c, why in skipped.items() if c not in candidates[:1]}, notes)
    kept = [c for c, label in enumerate(labels) if c not in skipped and label not in options.drop]
    table = RawTable(
        None,
        names,
        [f"{row} ({name!r})" for row, name in zip(body.row_numbers, names, strict=True)],
        [labels[column] for column in kept],
        is_transposed=True,
        skipped=_non_numeric(body.kinds[:, kept].T),
        dropped_observations=[label for label in options.drop if label in labels],
    )
    _read_numbers(table, body.codes[:, kept].T, body, options, notes)
    return table


def _read_numbers(
    table: RawTable, codes: Codes, body: Grid, options: ReadOptions, notes: list[str]
) -> None:
    vocabulary = body.vocabulary
    point, comma = vocabulary.numbers("."), vocabulary.numbers(",")
    is_ambiguous = np.isfinite(point) & np.isfinite(comma) & (point != comma)
    decimal = options.decimal or _evident_decimal(table, codes, body, options)
    if decimal is None:
        decimal = "," if body.delimiter == ";" else "."
        marked = _first_cells(codes, is_ambiguous)
        if marked and _looks_grouped(
            codes[:, list(marked)], is_ambiguous, vocabulary.numbers(decimal)
        ):
            variable, observation = next(iter(marked.items()))
            code = codes[observation, variable]
            notes.append(
                f"Read {vocabulary.texts[code]!r} as {vocabulary.numbers(decimal)[code]:.0f}, and "
                "others like it. If that mark is a decimal one, set --decimal."
            )
        else:
            for variable, observation in marked.items():
                code = codes[observation, variable]
                table.faults[variable] = (
                    f"{vocabulary.texts[code]!r} at {table.place(observation, variable)} is "
                    f"ambiguous: it is {point[code]:g} with --decimal '.' and {comma[code]:g} "
                    "with --decimal ','."
                )
    numbers = vocabulary.numbers(decimal)
    table.values = numbers[codes]
    is_unreadable = np.isnan(numbers) & (vocabulary.kinds >= Kind.NUMBER)
    for variable, observation in _first_cells(codes, is_unreadable).items():
        code = codes[observation, variable]
        advice = "Correct it, or leave that variable out with --drop."
        if vocabulary.kinds[code] == Kind.NUMBER:
            advice = f"The decimal mark is taken to be {decimal!r}; --decimal sets it."
        table.faults[variable] = (
            f"{vocabulary.texts[code][:60]!r} at {table.place(observation, variable)} is not a "
            f"number. {advice}"
        )


def _evident_decimal(table: RawTable, codes: Codes, body: Grid, options: ReadOptions) -> str | None:
    """The mark shown by cells such as 3,0 or 1,234,567, which can be read in one way only."""
    no_point, no_comma = (np.isnan(body.vocabulary.numbers(mark)) for mark in ".,")
    dropped = set(options.drop)
    used = [v not in table.skipped and name not in dropped for v, name in enumerate(table.names)]
    for_point, for_comma = (
        int(is_evidence[codes].sum(axis=0)[used].sum()) if is_evidence.any() else 0
        for is_evidence in (no_comma & ~no_point, no_point & ~no_comma)
    )
    if for_point or for_comma:
        return "," if for_comma > for_point else "."
    return "." if body.delimiter == "," else None


def _looks_grouped(codes: Codes, is_ambiguous: BoolArray, numbers: FloatArray) -> bool:
    """Whether the marks stand in every number from 1000, beside plain ones in the hundreds."""
    present = np.unique(codes)
    marked, plain = (
        numbers[present[is_ambiguous[present]]],
        numbers[present[~is_ambiguous[present]]],
    )
    return bool((abs(marked) >= 1000).all() and 100 <= np.fmax.reduce(plain, initial=0) < 1000)


def _first_cells(codes: Codes, is_sought: BoolArray) -> dict[int, int]:
    """For each variable that has one, the first observation with a sought code."""
    found = is_sought[codes]
    return {int(v): int(found[:, v].argmax()) for v in np.flatnonzero(found.any(axis=0))}
