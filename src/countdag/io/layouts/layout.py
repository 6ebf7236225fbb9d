"""What a layout is, and the means by which layouts recognise themselves."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from countdag.errors import CountDataError
from countdag.io.formats.grid import Grid, Sheet
from countdag.io.formats.numbers import Kind
from countdag.io.layouts.header import split_at, split_header
from countdag.io.options import ReadOptions
from countdag.io.raw import LeftOut, RawTable

_ROWS_TO_A_HEADER = 6  # apart from comments
_COLUMNS_TO_THE_NAMES = 3
ESTIMATED = " These counts are estimates; --round makes them whole."
NO_ROWS = "Too few rows: the table has a header, but no data."


class NoRows(CountDataError):
    """The file is empty, or holds only a header."""


@dataclass(frozen=True)
class Reading:
    """How to read a sheet that a layout has recognised."""

    sheet: Sheet
    name_column: int  # holds the names of the sheet's rows
    in_rows: bool = True  # the variables are the rows
    skipped_columns: Mapping[int, str] = field(default_factory=dict)  # and what each holds
    skipped_rows: Mapping[int, str] = field(default_factory=dict)
    renamed: Mapping[int, str] = field(default_factory=dict)  # a column's sample
    id_column: int | None = None  # tells rows of one name apart
    advice: str = ""  # added to the refusal of a value
    heeded: tuple[str, ...] = ()  # of the options that only some files take
    ranks: Sequence[str] = ()  # of each row in a taxonomy


@dataclass(frozen=True)
class Page:
    """A file's cells, as a layout sees them. Its notes count if the layout claims it."""

    cells: Grid | Sheet
    options: ReadOptions
    notes: list[str]

    @property
    def grid(self) -> Grid:
        return self.cells if isinstance(self.cells, Grid) else self.cells.body

    def header(self, is_header: Callable[[list[str]], Any]) -> int | None:
        """The first row near the top whose cells, in lower case, pass the test."""
        if self.options.header is False:
            return None
        for row, cells in self._top_rows:
            if is_header(cells) or (len(cells) > 1 and not cells[0] and is_header(cells[1:])):
                return row
        return None

    def sheet_under(self, is_header: Callable[[list[str]], Any]) -> Sheet | None:
        """The table under such a header, if there is one."""
        row = self.header(is_header)
        if row is None:
            return None
        cells = self.cells
        sheet = cells if isinstance(cells, Sheet) else split_at(cells, row, True, self.notes)
        if not _starts_with_row_numbers(sheet) or not is_header(titles(sheet)[1:]):
            return sheet
        self.notes.append(LeftOut.of(["the first column"], "row numbers"))
        body = replace(sheet.body, codes=sheet.body.codes[:, 1:], n_fields=None)
        return Sheet(body, sheet.names and sheet.names[1:], categories=sheet.categories)

    def wide_sheet(self, is_header: Callable[[list[str]], Any]) -> Sheet | None:
        """The same, unless its first column repeats, as in a long table."""
        sheet = self.sheet_under(is_header)
        return sheet if sheet and 2 * sheet.body.n_distinct(0) > len(sheet.body.codes) else None

    def sheet(self) -> Sheet:
        """The table, for a tool whose header is optional. A first row of numbers is data."""
        if isinstance(self.cells, Sheet):
            return self.cells
        return split_header(self.cells, self.options.header, self.notes, numbers_are_data=True)

    def sheet_with_rows(self, names: Collection[str]) -> tuple[Sheet, int] | None:
        """The table and its column of row names, if one of ``names`` is among those."""
        if self.column_with(names) is None:
            return None
        sheet = self.sheet()
        column = Page(sheet, self.options, []).column_with(names)
        if column is None or sheet.body.n_distinct(column) < len(sheet.body.codes) / 20:
            return None  # they head columns, or stand in a long table
        return sheet, column

    def column_with(self, names: Iterable[str]) -> int | None:
        """Which of the first columns, or else the last, holds one of these cells."""
        codes = [code for name in names if (code := self.grid.vocabulary.code_of(name))]
        width = self.grid.codes.shape[1]
        columns = [*range(min(width, _COLUMNS_TO_THE_NAMES)), width - 1]
        return next((c for c in columns if np.isin(self.grid.codes[:, c], codes).any()), None)

    @cached_property
    def _top_rows(self) -> list[tuple[int, list[str]]]:
        if isinstance(self.cells, Sheet):
            return [(0, titles(self.cells))]
        grid, rows, n_plain = self.cells, [], 0
        for row, codes in enumerate(grid.codes[:-1]):
            n_plain += not grid.vocabulary.texts[codes[0]].startswith("#")
            if n_plain > _ROWS_TO_A_HEADER:
                break
            if (grid.kinds[row] == Kind.TEXT).any():
                filled = codes[: np.flatnonzero(codes)[-1] + 1]
                rows.append((row, [text.strip().lower() for text in grid.texts(filled)]))
        return rows


def _starts_with_row_numbers(sheet: Sheet) -> bool:
    """As when R or pandas has saved a tool's table again."""
    body = sheet.body
    if titles(sheet)[0] or body.codes.shape[1] < 3 or (body.kinds[:, 0] != Kind.NUMBER).any():
        return False
    # Numbers before a chromosome are the genes' own.
    return titles(sheet)[1] not in ("chr", "length")


@dataclass(frozen=True)
class Layout:
    """The way in which one tool arranges its table."""

    name: str  # completes "Read the file as ..."
    read: Callable[[Page], Reading | RawTable | None]  # None if the page is not of this layout
    sample_files: tuple[str, ...] = ()  # patterns of the tool's files for single samples


def titles(sheet: Sheet) -> list[str]:
    """The names of the columns, in lower case."""
    return [name.lower() for name in sheet.names or [""] * sheet.body.codes.shape[1]]


def columns_called(sheet: Sheet, names: Iterable[str], what: str) -> dict[int, str]:
    """For `Reading.skipped_columns`."""
    wanted = set(names)
    return {column: what for column, title in enumerate(titles(sheet)) if title in wanted}


def columns_but(sheet: Sheet, kept: Iterable[int], what: str) -> dict[int, str]:
    """For `Reading.skipped_columns`."""
    return dict.fromkeys(sorted(set(range(sheet.body.codes.shape[1])) - set(kept)), what)
