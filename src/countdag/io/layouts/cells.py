"""Turn a table's cells into numbers, under the decimal mark that they show."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from countdag.counts.signs.codes import are_whole
from countdag.counts.wording import as_argument
from countdag.errors import CountDataError
from countdag.io.formats.grid import Codes, Grid
from countdag.io.formats.numbers import Kind
from countdag.io.names import matching
from countdag.io.options import ReadOptions
from countdag.io.questions import Question
from countdag.io.raw import RawTable
from countdag.support.arrays import BoolArray, FloatArray, IntArray

TEXT = "text, not counts"
_MOST_MARKS = 12
_COLUMNS_SEEN = 40


def read_numbers(
    table: RawTable, codes: Codes, body: Grid, options: ReadOptions, notes: list[str]
) -> None:
    """Set the table's values, and its means to find a cell that cannot be read."""
    vocabulary, texts = body.vocabulary, body.vocabulary.texts
    point, comma = vocabulary.numbers("."), vocabulary.numbers(",")
    evident = options.decimal or _evident_decimal(table, codes, body, options)
    decimal = evident or ("," if body.delimiter == ";" else ".")
    numbers = vocabulary.numbers(decimal)
    table.values = numbers[codes]
    is_ambiguous = np.isfinite(point) & np.isfinite(comma) & (point != comma) & (evident is None)
    if is_ambiguous.any() and (marked := is_ambiguous[codes].any(axis=0)).any():
        present = np.unique(codes[:, marked])
        if _looks_grouped(present, is_ambiguous, numbers):
            code = present[is_ambiguous[present]][0]
            notes.append(
                f"Read {texts[code]!r} as {numbers[code]:.0f}, and others like it. If that mark "
                "is a decimal one, set --decimal."
            )
            is_ambiguous[:] = False
    is_faulty = is_ambiguous | (np.isnan(numbers) & (vocabulary.kinds >= Kind.NUMBER))
    # Codes such as -99 are named together with the marks, so that one --na settles them all.
    is_negative = (numbers < 0) & (numbers == np.rint(numbers))
    is_suspect = (is_faulty | is_negative)[codes].any(axis=0)

    def fault(rows: IntArray, variables: Sequence[int]) -> CountDataError | None:
        suspects = [variable for variable in variables if is_suspect[variable]]
        cells = codes[:, suspects][rows].T
        if not is_faulty[cells].any():
            return None
        at, row = divmod(int(is_faulty[cells].argmax()), len(rows))
        code, place = cells[at, row], table.place(rows[row], suspects[at])
        if is_ambiguous[code]:
            return Question(
                f"{texts[code]!r} at {place} is ambiguous: it is {point[code]:g} with --decimal "
                f"'.' and {comma[code]:g} with --decimal ','.",
                decimal="." if point[code] > comma[code] else ",",  # a count is whole
            )
        problem = f"{texts[code][:60]!r} at {place} is not a number."
        if vocabulary.kinds[code] == Kind.NUMBER:
            advice = f"The decimal mark is taken to be {decimal!r}; --decimal sets it."
            return CountDataError(f"{problem} {advice}")
        marks = np.unique(cells[(is_negative | (vocabulary.kinds > Kind.NUMBER))[cells]])
        advice = "Correct it, or leave that variable out with --drop."
        otherwise = {"drop": [table.names[suspects[at]]]}
        return about_marks(f"{problem} {advice}", options, body.texts(marks), otherwise)

    table.fault = fault


def check_hidden_counts(table: RawTable, options: ReadOptions, taken: Collection[int]) -> None:
    """What is skipped as text may be counts, most of them behind a word in any language."""
    if options.columns:
        return
    texts = [v for v, why in table.skipped.items() if why == TEXT and v not in taken]
    for variable in texts[:_COLUMNS_SEEN]:
        name, cells = table.names[variable], table.annotation(variable)
        is_number = ~np.isnan(cells.numbers)
        words = [word for word in pd.unique(cells.texts[~is_number]) if word]
        are_counts = len(set(numbers := cells.numbers[is_number])) > 2 and are_whole(numbers)
        if (
            are_counts
            and len(words) in (1, 2)
            and not any(matching(n, [name]) for n in options.drop)
        ):
            problem = (
                f"{name!r} holds numbers among cells like {words[0]!r}. If it holds no counts, add "
                f"--drop {as_argument([name])}."
            )
            raise about_marks(problem, options, words, {"drop": [name]})


def about_marks(
    problem: str, options: ReadOptions, cells: Sequence[str], otherwise: dict[str, list[str]]
) -> Question:
    """Offers --na for cells that are few enough to be marks. For more, ``otherwise`` answers."""
    marks = [mark.strip() for mark in (*options.na, *cells)]
    if len(marks) > _MOST_MARKS:
        return Question(problem, **otherwise)
    return Question(
        f"{problem} If such cells stand for suppressed or unknown counts, take them as missing "
        f"with --na={as_argument(marks)}.",
        na=marks,
    )


def _evident_decimal(table: RawTable, codes: Codes, body: Grid, options: ReadOptions) -> str | None:
    """The mark shown by cells such as 3,0 or 1,234,567, which can be read in one way only."""
    no_point, no_comma = (np.isnan(body.vocabulary.numbers(mark)) for mark in ".,")
    used = [v not in table.skipped and n not in options.drop for v, n in enumerate(table.names)]
    if table.is_transposed and options.drop:
        codes = codes[[label not in options.drop for label in table.column_labels]]
    for_point, for_comma = (
        int(is_evidence[codes].sum(axis=0)[used].sum()) if is_evidence.any() else 0
        for is_evidence in (no_comma & ~no_point, no_point & ~no_comma)
    )
    if for_point or for_comma:
        return "," if for_comma > for_point else "."
    return "." if body.delimiter == "," else None


def _looks_grouped(present: Codes, is_ambiguous: BoolArray, numbers: FloatArray) -> bool:
    """Whether the marks stand in every number from 1000, beside plain ones in the hundreds."""
    values, is_marked = numbers[present], is_ambiguous[present]
    marked, plain = values[is_marked], values[~is_marked]
    return bool((abs(marked) >= 1000).all() and 100 <= np.fmax.reduce(plain, initial=0) < 1000)
