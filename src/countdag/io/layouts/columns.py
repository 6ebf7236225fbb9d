"""Tell the variables of a sheet from its labels, and turn their cells into numbers."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from countdag.errors import CountDataError
from countdag.io.formats.grid import Codes, Grid, Sheet
from countdag.io.formats.numbers import UNSAVED_FORMULA, Kind
from countdag.io.layouts.cells import UNSAVED, read_numbers
from countdag.io.layouts.header import mostly_numbers
from countdag.io.layouts.labels import (
    LABELS,
    LOCI,
    SHORTEST_PATTERN,
    SPANS,
    is_count_shaped,
    sign_of,
    span_columns,
)
from countdag.io.layouts.layout import Reading
from countdag.io.layouts.non_samples import mark_non_samples
from countdag.io.layouts.orientation import is_feature_title, suggest_transposing
from countdag.io.layouts.summaries import summary_columns
from countdag.io.names import ID_NAME, UNIT_NAME, clean_name, suggestion
from countdag.io.options import ReadOptions
from countdag.io.raw import Annotation, Doubt, RawTable, note_skipped

_NO_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")
_ROW_NAMES, _IDS, _TEXT, _EMPTY = "row names", "identifiers", "text, not counts", "no values"
_FIRST_SEEN, _LAST_SEEN = 40, 15  # columns; labels stand at a table's sides


def raw_table(
    sheet: Sheet, options: ReadOptions, notes: list[str], reading: Reading | None = None
) -> RawTable:
    """Read every variable. What is wrong with one matters only if it is chosen later."""
    body, names = sheet.body, sheet.names or [""] * sheet.body.codes.shape[1]
    labels = [name or f"#{column + 1}" for column, name in enumerate(names)]
    if reading is not None:
        options = replace(options, transpose=reading.in_rows)
    skipped, doubts = label_columns(sheet, options, reading)
    kept = [column for column in range(len(names)) if column not in skipped]
    if sheet.names:
        _check_named(sheet.names, body, kept)
    naming = _name_column(sheet, skipped, options, reading)
    if options.transpose:
        table = _transposed(sheet, labels, (skipped, doubts), naming, options, notes, reading)
    else:
        if sheet.names is None:
            for number, column in enumerate(kept):
                labels[column] = f"x{number}"
        table = RawTable(None, labels, body.row_numbers.tolist(), labels, skipped=skipped)
        table.doubts = doubts
        table.observation_names = None if naming is None else body.column(naming)
        table.cells = lambda column: column_annotation(
            body, column, labels[column], options.decimal, labels[column] in sheet.categories
        )
        read_numbers(table, body.codes, body, options, notes)
        if reading is None and not options.columns:
            suggest_transposing(table, "" if naming is None else names[naming], notes)
    if reading is not None:
        table.advice, table.heeded = reading.advice, set(reading.heeded)
    return table


def column_annotation(
    body: Grid, column: int, name: str, decimal: str | None = None, is_category: bool = False
) -> Annotation:
    """A column's cells, as facts about the rows."""

    def place(row: int) -> str:
        return f"row {body.row_numbers[row]}, column {name!r}"

    annotation = _annotation(body, body.codes[:, column], place, decimal)
    return replace(annotation, is_category=is_category)


def _annotation(
    body: Grid, codes: Codes, place: Callable[[int], str], decimal: str | None
) -> Annotation:
    positions, distinct = pd.factorize(codes)
    decimal = decimal or ("," if body.delimiter == ";" else ".")
    return replace(Annotation.of(body.texts(distinct), place, decimal).take(positions), place=place)


def label_columns(
    sheet: Sheet, options: ReadOptions, reading: Reading | None = None
) -> tuple[dict[int, str], dict[int, str]]:
    """The file's columns that are not counts, and those that may not be, with what they hold."""
    body = sheet.body
    names = sheet.names or [""] * body.codes.shape[1]
    reasons, doubts = _non_numeric(body.kinds), {}
    if formula := body.vocabulary.code_of(UNSAVED_FORMULA):
        reasons |= {c: UNSAVED for c in reasons if (body.codes[:, c] == formula).any()}
    reasons |= {c: _ROW_NAMES for c in range(sheet.n_index_columns) if c not in reasons}
    factors = (c for c, name in enumerate(names) if name in sheet.categories and c not in reasons)
    reasons |= dict.fromkeys(factors, LABELS)
    if reading is not None:
        reasons |= {reading.name_column: _ROW_NAMES, **reading.skipped_columns}
    numeric = [column for column in range(len(names)) if column not in reasons]
    seen = {*numeric[:_FIRST_SEEN], *numeric[-_LAST_SEEN:]}
    n_kept = 0
    for column in numeric:
        name, is_first = names[column], column == numeric[0] and reading is None
        if sheet.names and _NO_NAME.fullmatch(name) and (name or is_first):
            reasons[column] = _ROW_NAMES
        elif column < 2 and _is_numbering(body, column):
            reasons[column] = "row numbers"
        elif ID_NAME.fullmatch(name) and n_kept and is_count_shaped(body.numbers(column)):
            doubts[column] = _IDS
        elif _names_rows(name, body, column, is_first and options.transpose):
            reasons[column] = _IDS
        elif column in seen and (
            sign := sign_of(
                name, body.numbers(column), is_first=is_first, of_samples=options.transpose
            )
        ):
            (reasons if sign.is_sure else doubts)[column] = sign.what
        n_kept += column not in reasons
    sides = sorted(seen)
    spans = span_columns([names[c] for c in sides], lambda at: body.numbers(sides[at]))
    reasons |= {sides[at]: LOCI if options.transpose else SPANS for at in spans}
    summaries = summary_columns(sheet, [c for c in numeric if c not in reasons], options.transpose)
    for column, sign in summaries.items():
        (reasons if sign.is_sure else doubts)[column] = sign.what
    if options.transpose:
        mark_non_samples(body, [c for c in numeric if c not in reasons], reasons, doubts)
    if options.id_column is not None:
        reasons[_id_column(names, options.id_column)] = _ROW_NAMES
    return dict(sorted(reasons.items())), {c: w for c, w in doubts.items() if c not in reasons}


def _names_rows(name: str, body: Grid, column: int, may_list_genes: bool) -> bool:
    if ID_NAME.fullmatch(name):
        return True
    lists_genes = may_list_genes and is_feature_title(name) and name[-1].isalpha()
    return bool(lists_genes or UNIT_NAME.fullmatch(name)) and body.all_differ(column)


def _id_column(names: list[str], asked: str) -> int:
    name = clean_name(asked)
    labels = [name or f"#{column + 1}" for column, name in enumerate(names)]
    if name not in labels:
        raise CountDataError(f"--id-column: no column is {name!r}.{suggestion(name, labels)}")
    return labels.index(name)


def _non_numeric(kinds: Any) -> dict[int, str]:
    has_text = (kinds == Kind.TEXT).any(axis=0)
    return {
        int(column): _TEXT if has_text[column] else _EMPTY
        for column in np.flatnonzero(~mostly_numbers(kinds))
    }


def _is_numbering(body: Grid, column: int) -> bool:
    values = body.vocabulary.numbers(".")[body.codes[:, column]]
    return len(values) >= SHORTEST_PATTERN and bool((np.diff(values) == 1).all())


def _check_named(names: list[str], body: Grid, columns: list[int]) -> None:
    for column in columns:
        if not names[column]:
            row = body.row_numbers[np.argmax(body.kinds[:, column] == Kind.NUMBER)]
            raise CountDataError(
                f"Column {column + 1} has no name in the header, but holds a number in row {row}. "
                "Name it or delete it."
            )


def _name_column(
    sheet: Sheet, skipped: dict[int, str], options: ReadOptions, reading: Reading | None
) -> int | None:
    """The column that names the rows: of the labels that tell most rows apart, the first text."""
    body = sheet.body
    if options.id_column is not None:
        return _id_column(sheet.names or [""] * body.codes.shape[1], options.id_column)
    if reading is not None:
        return reading.name_column
    kinds = (_TEXT, _ROW_NAMES, _IDS, "row numbers", LABELS)
    candidates = [column for column, why in skipped.items() if why in kinds][:_FIRST_SEEN]
    return min(
        candidates,
        key=lambda c: (body.n_distinct(c) < 0.8 * len(body.codes), skipped[c] != _TEXT),
        default=None,
    )


def _transposed(
    sheet: Sheet,
    labels: list[str],
    marked: tuple[dict[int, str], dict[int, str]],
    naming: int | None,
    options: ReadOptions,
    notes: list[str],
    reading: Reading | None,
) -> RawTable:
    body, (skipped, doubts) = sheet.body, marked
    if naming is None:
        names = [f"x{row}" for row in range(len(body.codes))]
        notes.append("Found no column of variable names. If there is one, set --id-column.")
    elif places := _places(sheet, naming, skipped, options):
        names = places
        notes.append("Named the variables after their chromosome, start and end.")
    else:
        cells = zip(body.column(naming), body.row_numbers, strict=True)
        names = [name or f"row {row}" for name, row in cells]
        notes.append(f"Named the variables after column {labels[naming]!r}.")
    note_skipped(labels, {c: why for c, why in skipped.items() if c != naming}, notes)
    renamed = reading.renamed if reading else {}
    samples = [renamed.get(column, label) for column, label in enumerate(labels)]
    drop = set(options.drop)
    dropped = {c for c, label in enumerate(labels) if label in drop or samples[c] in drop}
    kept = [c for c in range(len(labels)) if c not in skipped and c not in dropped]
    for column in doubts.keys() - dropped:
        doubt = f"Kept {labels[column]!r} as an observation, but it looks like {doubts[column]}."
        notes.append(Doubt(f"{doubt} If so, leave it out with --drop."))
    table = RawTable(
        None,
        names,
        [f"{row} ({name!r})" for row, name in zip(body.row_numbers, names, strict=True)],
        [labels[column] for column in kept],
        is_transposed=True,
        skipped=_non_numeric(body.kinds[:, kept].T) | dict(reading.skipped_rows if reading else {}),
        dropped_observations=[name for c in dropped for name in (labels[c], samples[c])],
        observation_names=[samples[column] for column in kept] if sheet.names else None,
        ids=_ids(body, names, skipped, reading),
    )
    table.cells = lambda row: _annotation(
        body, body.codes[row, kept], partial(_place_of, table, row), options.decimal
    )
    read_numbers(table, body.codes[:, kept].T, body, options, notes)
    return table


def _places(sheet: Sheet, naming: int, skipped: dict[int, str], options: ReadOptions) -> list[str]:
    """Names such as chr1:100-300, for a table that starts like a BED file and has no others."""
    body = sheet.body
    starts_with_spans = naming == 0 and skipped.get(1) == skipped.get(2) == LOCI
    if options.id_column or not starts_with_spans or 2 * body.n_distinct(0) > len(body.codes):
        return []
    return ["{}:{}-{}".format(*place) for place in zip(*map(body.column, range(3)), strict=True)]


def _place_of(table: RawTable, variable: int, observation: int) -> str:
    return table.place(observation, variable)


def _ids(
    body: Grid, names: list[str], skipped: dict[int, str], reading: Reading | None
) -> list[str] | None:
    """Another column that tells variables of one name apart, as gene ids do for symbols."""
    if len(set(names)) == len(names):
        return None
    columns = [column for column, why in skipped.items() if why in (_TEXT, _ROW_NAMES, _IDS)]
    if reading is not None and reading.id_column is not None:
        columns.insert(0, reading.id_column)
    ids = (body.column(column) for column in columns[:_FIRST_SEEN])
    return next((i for i in ids if len(set(zip(names, i, strict=True))) == len(names)), None)
