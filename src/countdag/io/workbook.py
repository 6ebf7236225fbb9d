"""The cells of one sheet of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.grid import Grid, build_grid
from countdag.io.numbers import cell_text
from countdag.io.options import ReadOptions
from countdag.io.source import damage_reported

_ROWS_PER_CHECK = 256


def read_workbook(path: Path, options: ReadOptions) -> Grid:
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
            return build_grid(_rows(_chosen_sheet(book, options.sheet), options))


def _chosen_sheet(book: Any, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs declare a wrong size
    if name is not None:
        if name not in sheets:
            raise CountDataError(f"No sheet is {name!r}; there are {quote_names(list(sheets))}.")
        return sheets[name]
    filled = [
        title
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible" and any(map(any, sheet.values))
    ]
    if len(filled) > 1:
        raise CountDataError(
            f"Several sheets hold data: {quote_names(filled)}. Choose one with --sheet."
        )
    return sheets[filled[0]] if filled else book.worksheets[0]


def _rows(sheet: Any, options: ReadOptions) -> Iterator[tuple[int, list[str]]]:
    n_rows = 0
    for number, values in enumerate(sheet.values, 1):
        cells = [cell_text(value) for value in values]
        if number > options.skip_rows and any(cells):
            if n_rows % _ROWS_PER_CHECK == 1:
                limits.check_file_shape(n_rows, sum(map(bool, cells)), options)
            n_rows += 1
            yield number, cells
