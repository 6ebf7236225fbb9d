"""Tables with one count or one event a row: recognise them, and pivot them when asked."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.counts.signs.codes import TIMES
from countdag.counts.signs.evidence import Evidence
from countdag.counts.signs.names import SPANS, is_time_name, words_of
from countdag.counts.values import faulty_cell
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import Grid, Sheet
from countdag.io.formats.matrix import Axis, matrix_table
from countdag.io.formats.numbers import Kind
from countdag.io.layouts.cells import read_numbers
from countdag.io.layouts.columns import column_annotation
from countdag.io.layouts.header import mostly_numbers
from countdag.io.layouts.label_columns import LabelColumns
from countdag.io.layouts.layout import Page
from countdag.io.layouts.orientation import is_feature_title
from countdag.io.names import as_argument, counted, hint
from countdag.io.options import ReadOptions
from countdag.io.raw import Annotation, Doubt, RawTable
from countdag.io.screening import note_twins
from countdag.support.arrays import IntArray

_COUNT_TITLE = re.compile(
    r"(?i)(\w*[ _.]?)(counts?|abundance|reads)|n|values?|freq(uency)?|num(ber)?|individuals|qty"
    r"|quantity|umis?"
)
_VARIABLE_WORDS = {"variable", "item", "word", "term", "event", "activity", "alarm", "action"}
_MOST_KEYS, _WIDEST = 12, 8
_SURPRISING = 12  # pairs of rows that would share their keys, if these were independent counts


def check_is_wide(sheet: Sheet, marked: LabelColumns, notes: list[str]) -> None:
    """Refuse a long table or a log of events, if the values show it. Names only raise a doubt."""
    body, names, skipped, doubts = sheet.body, sheet.titles, marked.skipped, marked.doubts
    counts = [column for column in range(len(names)) if column not in skipped]
    if len(counts) > _WIDEST:
        return
    titled = [column for column in counts if _COUNT_TITLE.fullmatch(names[column])]
    others = [column for column in range(min(len(names), 100)) if column not in titled]
    keys = [column for column in others if 1 < body.n_distinct(column) <= len(body.codes) / 2]
    keys = sorted(sorted(keys, key=partial(_key_rank, sheet))[:_MOST_KEYS])
    codes = [c for c in keys if c in doubts and doubts[c].evidence > Evidence.NAME]
    sure = [column for column in counts if column not in codes]
    labels = [column for column in keys if column not in sure]
    named = [column for column in keys if column in labels or column in doubts]
    for columns in (*combinations(keys, 2), labels, named):
        rest = [column for column in counts if column not in columns]
        if len(rest) == 1 and len(columns) > 1 and _is_key(body, columns):
            raise _long_table(_pivot_option(sheet, list(columns), rest))
    variables = [column for column in labels if _key_rank(sheet, column) == 0]
    times = [c for c, why in skipped.items() if why in (TIMES, SPANS) or is_time_name(names[c])]
    if len(sure) < limits.MIN_COLUMNS:
        if times and labels and not titled:
            raise CountDataError(
                f"These are events, each with its time in {names[times[0]]!r}, and not counts. "
                "--long SAMPLE,VARIABLE counts the events of each kind in each sample, as with "
                f"{_pivot_option(sheet, labels, [])}. To count them by hour or day, first add a "
                "column of those. To take the table as it is, add --layout plain."
            )
        if (variables and (titled or not sure)) or (labels[1:] and not counts[1:]):
            raise _long_table(_pivot_option(sheet, labels, titled[:1] or sure))
    elif variables and (titled or len(set(counts) - set(doubts)) < limits.MIN_COLUMNS):
        option = _pivot_option(sheet, named, titled[:1])
        notes.append(Doubt(f"This may be a long table, with one count a row. If so, add {option}."))
    elif any(names[c].lower().endswith("timestamp") for c in times) and len(sure) < 4:
        notes.append(Doubt("If each row is one event, count the events first; see --long."))


def _key_rank(sheet: Sheet, column: int) -> int:
    """Lowest for the column that is likeliest to name the variables."""
    name = sheet.titles[column]
    if is_feature_title(name) or not _VARIABLE_WORDS.isdisjoint(words_of(name)):
        return 0
    return 1 if sheet.body.kinds[-1, column] == Kind.TEXT and not is_time_name(name) else 2


def _is_key(body: Grid, columns: Sequence[int]) -> bool:
    """Whether no two rows agree in all these columns, though chance would have many do so."""
    n_rows = len(body.codes)
    shares = (np.unique(body.codes[:, c], return_counts=True)[1] / n_rows for c in columns)
    n_expected = n_rows**2 / 2 * np.prod([(share**2).sum() for share in shares])
    return bool(n_expected >= _SURPRISING and _n_keys(body, list(columns)) == n_rows)


def _n_keys(body: Grid, columns: list[int]) -> int:
    return len(pd.DataFrame(body.codes[:, columns]).drop_duplicates())


def _pivot_option(sheet: Sheet, keys: list[int], count: list[int]) -> str:
    """The sample takes as many columns as it needs for no count to be added to another."""
    body, names = sheet.body, sheet.titles
    variable = min(reversed(keys), key=lambda c: (_key_rank(sheet, c), -body.kinds[-1, c]))
    others = [column for column in keys if column != variable]
    if not count:
        sample = sorted(others, key=body.n_distinct)[-1:]
    else:
        sample = []
        for column in others:
            if _n_keys(body, [variable, *sample, column]) > _n_keys(body, [variable, *sample]):
                sample.append(column)
    samples = "+".join(names[column] for column in sample) or "SAMPLE"
    return f"--long {as_argument([samples, *(names[c] for c in (variable, *count))])}"


def _long_table(option: str) -> CountDataError:
    return CountDataError(
        "This is a long table, with one count or one record a row, and a graph needs a column "
        f"for each variable. Pivot it with --long SAMPLE,VARIABLE,COUNT; here perhaps {option}. "
        "To take it as it is, add --layout plain."
    )


def pivoted(page: Page) -> RawTable:
    """One row for each sample and one column for each variable, in their order of appearance."""
    sheet, options = _long_sheet(page), page.options
    names = sheet.titles
    sample, variable, *count = (_columns(names, name) for name in options.long)
    (rows, samples), (columns, variables) = (_levels(sheet, c) for c in (sample, variable))
    limits.check_matrix_shape(len(samples), len(variables))
    values = _counts(sheet, count[0][0], options) if count else np.ones(len(rows))
    matrix = sparse.coo_array((values, (rows, columns)), (len(samples), len(variables))).tocsr()
    n_pairs = len(np.unique(rows * len(variables) + columns))
    page.notes.append(
        f"Pivoted {counted(len(rows), 'row')} to {counted(len(samples), 'sample')} of "
        f"{counted(len(variables), 'variable')}. A pair that is not listed counts as 0."
    )
    if count and n_pairs < len(rows):
        page.notes.append(
            Doubt(
                f"Added up {counted(len(rows) - n_pairs, 'row')} whose sample and variable came "
                "before. If several columns make a sample, join them, as in --long SITE+DATE,..."
            )
        )
    note_twins(samples, page.notes)
    table = matrix_table(matrix, Axis(samples), Axis(variables), in_rows=False, origin="long")
    used = {*variable, *(count[0] if count else ())}
    table.metadata = {
        name: partial(_of_samples, sheet, column, rows, samples)
        for column, name in enumerate(names)
        if column not in used
    }
    return table


def _long_sheet(page: Page) -> Sheet:
    last = page.options.long[-1].lower()
    sheet = page.sheet_under(lambda cells: last in cells)
    if sheet is None and not mostly_numbers(page.grid.kinds).any() and isinstance(page.cells, Grid):
        return page.sheet_under(lambda cells: len(cells) > 1) or page.sheet()
    return sheet or page.sheet()


def _columns(names: list[str], name: str) -> list[int]:
    parts = [name] if name in names else [part.strip() for part in name.split("+")]
    for part in parts:
        if part not in names:
            raise CountDataError(f"--long: no column is {part!r}.{hint(part, names)}")
    return [names.index(part) for part in parts]


def _levels(sheet: Sheet, columns: list[int]) -> tuple[IntArray, list[str]]:
    body, names, keys = sheet.body, sheet.titles, None
    for column in columns:
        if (blank := np.flatnonzero(body.kinds[:, column] == Kind.BLANK)).size:
            raise CountDataError(
                f"--long: {body.quote_row(blank[0])} has no {names[column]!r} ({blank.size} such "
                "in all). Fill it in, or delete the row."
            )
        texts = column_annotation(sheet, column).texts
        keys = texts if keys is None else keys + " " + texts
    positions, levels = pd.factorize(np.asarray(keys))
    return positions.astype(np.int64), levels.tolist()


def _counts(sheet: Sheet, column: int, options: ReadOptions) -> np.ndarray:
    """Checked here, where a message can still name the file's row."""
    body, title = sheet.body, [sheet.titles[column]]
    table = RawTable(None, title, body.row_numbers.tolist(), title)
    read_numbers(table, body.codes[:, [column]], body, options, [])
    table.check_readable(np.arange(len(body.codes)), [0])
    values = np.rint(table.values) if options.round else table.values
    filled = np.where(np.isnan(values), 0, values)
    if options.missing == "error" and np.isnan(values).any():
        place = table.place(int(np.isnan(values).argmax()), 0)
        raise CountDataError(
            f"Missing value at {place}. Add --missing zero, or --missing drop-rows to leave out "
            "its sample."
        )
    if fault := faulty_cell(filled, table.place):
        raise CountDataError(fault)
    return (filled if options.missing == "zero" else values)[:, 0]


def _of_samples(sheet: Sheet, column: int, rows: IntArray, samples: list[str]) -> Annotation:
    """A column that is the same in all of a sample's rows, such as its site."""
    name = sheet.titles[column]
    cells = column_annotation(sheet, column)
    first = np.unique(rows, return_index=True)[1]
    if (differing := np.flatnonzero(cells.texts != cells.texts[first][rows])).size:
        row = differing[0]
        raise CountDataError(
            f"The sample {samples[rows[row]]!r} has two values of {name!r}: "
            f"{cells.texts[first[rows[row]]]!r}, and {cells.texts[row]!r} at {cells.place(row)}."
        )
    return cells.take(first)
