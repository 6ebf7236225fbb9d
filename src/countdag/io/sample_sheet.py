"""A table of facts about the samples, joined to the counts by the samples' names."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from countdag.arrays import IntArray
from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io.formats.grid import Grid, Sheet
from countdag.io.formats.known import format_of
from countdag.io.formats.numbers import Kind
from countdag.io.formats.source import Source, errors_naming, plain_file
from countdag.io.layouts.columns import column_annotation
from countdag.io.layouts.header import is_one_field_short
from countdag.io.names import from_cell
from countdag.io.options import ReadOptions
from countdag.io.raw import Annotation, RawTable

_ENDINGS = re.compile(
    r"([._]?Aligned|[._](sorted(ByCoord)?|markdup|dedup|out|bam|sam|counts?|txt|tsv|bracken))+$"
)
_MOST_KEYS = 30  # columns that are tried


@dataclass(frozen=True)
class SampleSheet:
    """A sheet, and each observation's row in it."""

    name: str
    sheet: Sheet
    titles: list[str]
    rows: IntArray  # -1 for an observation that the sheet lacks
    keys: Sequence[str]  # the observations' names
    key_title: str

    def annotation(self, title: str) -> Annotation:
        """A column, in the order of the observations."""
        if self.titles.count(title) > 1:
            raise CountDataError(f"{self.name} has several columns called {title!r}.")
        is_category = title in self.sheet.categories
        cells = column_annotation(
            self.sheet.body, self.titles.index(title), title, None, is_category
        )
        cells = cells.take(self.rows)
        return replace(cells, place=lambda row: f"{cells.place(row)} of {self.name}")


def join_sheet(path: str | Path, table: RawTable, notes: list[str]) -> SampleSheet:
    """By whichever of the sheet's columns names the most observations."""
    name = Path(path).name
    with errors_naming(f"--samples {path}"):
        sheet = _read_sheet(path)
        titles = [title or f"#{column + 1}" for column, title in enumerate(sheet.names or ())]
        columns = [sheet.body.column(column) for column in range(min(len(titles), _MOST_KEYS))]
        joins = _possible_joins(table, titles, len(columns))
        if not joins:
            raise CountDataError(
                "The counts' rows have no names to join the sheet by. If a column holds them, "
                "name it with --id-column."
            )
        attempts = [
            (_matches(keys, columns[column], form), keys, column)
            for form in (str, _simplified)
            for keys, column in joins
        ]
        # A column that repeats, such as a site, matches by accident where names also do.
        rows, keys, column = max(
            attempts, key=lambda a: ((a[0] >= 0).sum(), len(set(columns[a[2]])) == len(columns[0]))
        )
        if (rows < 0).all():
            raise CountDataError(
                f"None of its columns holds the names of the counts' rows, which are like "
                f"{quote_names(keys, 3)}. Its first holds {quote_names(columns[0], 3)}."
            )
        _check_listed_once(sheet.body, columns[column], rows)
    n_unused = len(columns[0]) - len(np.unique(rows[rows >= 0]))
    unused = f"; {n_unused} of its rows match no observation" * bool(n_unused)
    notes.append(f"Joined {name} by its column {titles[column]!r}{unused}.")
    return SampleSheet(name, sheet, titles, rows, keys, titles[column])


def _possible_joins(
    table: RawTable, titles: list[str], n_columns: int
) -> list[tuple[Sequence[str], int]]:
    """The row names with any column, and a column of labels with the one of its name."""
    joins: list[tuple[Sequence[str], int]] = []
    if table.observation_names is not None:
        joins += [(table.observation_names, column) for column in range(n_columns)]
    for column, title in enumerate(titles[:n_columns]):
        if title in table.names and (column == 0 or table.names.index(title) in table.skipped):
            variable = table.names.index(title)
            joins.append((table.annotation(variable).texts.tolist(), column))
        elif title in table.metadata and column == 0:
            joins.append((table.metadata[title]().texts.tolist(), column))
    return joins


def _read_sheet(path: str | Path) -> Sheet:
    with plain_file(path) as plain:
        source = Source(plain)
        cells = format_of(source).read(source, ReadOptions(), [])
    if isinstance(cells, RawTable):
        raise CountDataError("This is a matrix, not a table with a row for each sample.")
    sheet = cells if isinstance(cells, Sheet) else _under_header(cells)
    if not len(sheet.body.codes):
        raise CountDataError("The sheet has no rows.")
    return sheet


def _under_header(grid: Grid) -> Sheet:
    """A sheet may hold no number, so its header is the first full row. QIIME's starts with #."""
    if len(grid.codes) < 2:
        return Sheet(grid.take(slice(0)), [])
    filled = 1 + (grid.kinds[:, 1:] != Kind.BLANK).sum(axis=1)  # the corner may be blank
    first = grid.column(0)
    is_remark = np.array([text.startswith("#") for text in first])
    is_id = np.array([bool(re.fullmatch(r"(?i)#\s*\w*[ _-]?(id|name|sample)", t)) for t in first])
    is_full = filled >= min(filled.max(), max(2, np.median(filled) - 1))
    start = int(np.argmax((is_full & ~is_remark) | is_id))
    names = [from_cell(text) for text in grid.texts(grid.codes[start])]
    rows = np.flatnonzero(~is_remark)
    body = grid.take(rows[rows > start])
    if is_one_field_short(grid.take(slice(start, None)), body):
        names = ["", *names[:-1]]
    types = grid.texts(grid.codes[first.index("#q2:types")]) if "#q2:types" in first else []
    categories = {name for name, kind in zip(names, types, strict=False) if kind == "categorical"}
    return Sheet(body, names, categories=frozenset(categories))


def _simplified(name: str) -> str:
    """Without what tools add to a sample's name.

    >>> _simplified("bam/wt-1.sorted.bam"), _simplified("X12.b")
    ('wt.1', '12.b')
    """
    stem = _ENDINGS.sub("", name.rpartition("/")[2])
    return re.sub(r"^X(?=\d)", "", re.sub(r"\W", ".", stem)).casefold()


def _matches(keys: Sequence[str], listed: list[str], form: Callable[[str], str]) -> IntArray:
    forms = {key: form(key) for key in set(keys)}
    if len(set(forms.values())) < len(forms):  # it would give two samples one row
        return np.full(len(keys), -1)
    position = {form(name): row for row, name in enumerate(listed) if name}
    return np.array([position.get(forms[key], -1) for key in keys], dtype=np.int64)


def _check_listed_once(body: Grid, listed: list[str], rows: IntArray) -> None:
    times = Counter(listed)
    for row in np.unique(rows[rows >= 0]):
        if times[listed[row]] > 1:
            numbers = body.row_numbers[[listed.index(listed[row]), row]]
            raise CountDataError(
                f"{listed[row]!r} is listed twice, in rows {numbers[0]} and {numbers[1]}. Keep "
                "one row for each sample."
            )
