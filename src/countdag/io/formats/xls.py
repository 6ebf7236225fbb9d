"""The cells of one sheet of an Excel 97-2003 workbook."""

import io
from functools import partial
from typing import Any

from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import Grid
from countdag.io.formats.numbers import cell_text
from countdag.io.formats.sheets import NumberedRows, sheet_grid
from countdag.io.formats.source import Format, Source, damage_reported
from countdag.io.options import ReadOptions

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def _read(source: Source, options: ReadOptions, notes: list[str]) -> Grid:
    import xlrd

    limits.check_file_size(source.path.stat().st_size, limits.MAX_XLS_BYTES, "bytes of xls")
    content = source.path.read_bytes()
    if _ENCRYPTED in content:
        raise CountDataError("This workbook is password-protected. Save it without the password.")
    with damage_reported("an xls workbook without a password"):
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
        sheets, visible = {}, []
        for title in book.sheet_names():
            sheets[title] = partial(_rows, book, title)
            if book.sheet_by_name(title).visibility == 0:
                visible.append(title)
            if book.nsheets > 1:
                book.unload_sheet(title)
        return sheet_grid(sheets, visible, options, notes)


def _rows(book: Any, title: str) -> NumberedRows:
    import xlrd

    def text(kind: int, value: Any) -> str:
        """Dates, truth values and errors are all stored as numbers."""
        if kind == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(value, book.datemode))
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[value]
        return cell_text(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value)

    sheet = book.sheet_by_name(title)
    book.unload_sheet(title)
    for row in range(sheet.nrows):
        yield row + 1, list(map(text, sheet.row_types(row), sheet.row_values(row)))


FORMAT = Format("xls", lambda s: s.head.startswith(b"\xd0\xcf\x11\xe0"), _read, ("sheet",))
