"""The cells of one sheet of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import Grid, build_grid
from countdag.io.formats.numbers import Kind, cell_text, parse_cell
from countdag.io.formats.source import damage_reported
from countdag.io.options import ReadOptions

_ROWS_PER_CHECK = 256


def read_workbook(path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    """A formula counts as the value that was saved with it."""
    import openpyxl

    with damage_reported("xlsx"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep
        with zipfile.ZipFile(stream) as archive:
            limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
            if "[Content_Types].xml" not in archive.namelist():
                raise CountDataError(
                    "This zip archive is not an xlsx workbook. Unpack it, or save it as xlsx."
                )
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            return build_grid(_rows(_chosen_sheet(book, options.sheet, notes), options), notes)


def _chosen_sheet(book: Any, name: str | None, notes: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs declare a wrong size
    if name is not None:
        if name not in sheets:
            raise CountDataError(f"No sheet is {name!r}; there are {quote_names(list(sheets))}.")
        return sheets[name]
    visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    tables = [title for title in visible if _holds_numbers(sheets[title])]
    if len(tables) > 1:
        raise CountDataError(
            f"Several sheets hold numbers: {quote_names(tables)}. Choose one with --sheet."
        )
    chosen = (tables or visible)[0]
    if others := [title for title in sheets if title != chosen]:
        notes.append(f"Read the sheet {chosen!r}, and skipped {quote_names(others)}.")
    return sheets[chosen]


def _holds_numbers(sheet: Any) -> bool:
    """Whether it is a table, and not a page of notes."""
    rows = islice(sheet.values, _ROWS_PER_CHECK)
    kinds = ([parse_cell(cell_text(value)).kind for value in row[:50]] for row in rows)
    return sum(row.count(Kind.NUMBER) >= limits.MIN_COLUMNS for row in kinds) > 1


def _rows(sheet: Any, options: ReadOptions) -> Iterator[tuple[int, list[str]]]:
    n_rows = 0
    for number, values in enumerate(sheet.values, 1):
        cells = [cell_text(value) for value in values]
        if any(cells):
            n_rows += 1
            if n_rows % _ROWS_PER_CHECK == 2:  # a sheet does not say reliably how large it is
                limits.check_file_shape(n_rows, sum(map(bool, cells)), options)
        if number > options.skip_rows:
            yield number, cells
