"""Turn a table's cells into numbers, under the decimal mark that they show."""

import numpy as np

from countdag.arrays import BoolArray, FloatArray
from countdag.io.formats.grid import Codes, Grid
from countdag.io.formats.numbers import UNSAVED_FORMULA, Kind
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

UNSAVED = "formulas with no saved value; open the workbook in a spreadsheet program and save it"


def read_numbers(
    table: RawTable, codes: Codes, body: Grid, options: ReadOptions, notes: list[str]
) -> None:
    """Set the table's values, and record each variable's first cell that cannot be read."""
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
    if formula := vocabulary.code_of(UNSAVED_FORMULA):
        is_formula = np.arange(len(numbers)) == formula
        for variable, observation in _first_cells(codes, is_formula).items():
            table.faults[variable] = f"From {table.place(observation, variable)} on: {UNSAVED}."
            if variable in table.skipped:
                table.skipped[variable] = UNSAVED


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
