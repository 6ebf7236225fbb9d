"""The cells of one sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from countdag.io.formats.grid import Grid
from countdag.io.formats.numbers import UNSAVED_FORMULA, cell_text
from countdag.io.formats.sheets import NumberedRows, sheet_grid
from countdag.io.formats.source import CHUNK_BYTES, Format, Source, damage_reported
from countdag.io.options import ReadOptions

_FORMULA_WITHOUT_VALUE = re.compile(rb"(</f>|<f [^<>]*/>)(</c>|<v ?/>|<v></v>)")


def _recognises(source: Source) -> bool:
    has_book = any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in source.zip_members)
    return has_book and "[Content_Types].xml" in source.zip_members


def _read(source: Source, options: ReadOptions, notes: list[str]) -> Grid:
    """A formula counts as the value that was saved with it."""
    import openpyxl

    with damage_reported("xlsx"), warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep

        def load(*, data_only: bool) -> Any:
            stream = stack.enter_context(source.path.open("rb"))
            book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only)
            return stack.enter_context(closing(book))

        formulas = load(data_only=False) if _lacks_values(source.path) else None
        book = load(data_only=True).worksheets
        sheets = {s.title: partial(_rows, s, formulas and formulas[s.title]) for s in book}
        visible = [sheet.title for sheet in book if sheet.sheet_state == "visible"]
        return sheet_grid(sheets, visible, options, notes)


def _lacks_values(path: Path) -> bool:
    """Whether a formula was never computed, as when a script wrote it."""
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as stream:
                    while chunk := stream.read(CHUNK_BYTES):
                        if b"<f" in chunk and _FORMULA_WITHOUT_VALUE.search(chunk):
                            return True
    return False


def _rows(sheet: Any, formulas: Any) -> NumberedRows:
    sheet.reset_dimensions()  # some programs declare a wrong size
    if formulas is None:
        for number, values in enumerate(sheet.values, 1):
            yield number, [cell_text(value) for value in values]
        return
    formulas.reset_dimensions()
    for number, (cells, typed) in enumerate(zip(sheet.rows, formulas.values, strict=True), 1):
        yield number, [_text(cell, formula) for cell, formula in zip(cells, typed, strict=True)]


def _text(cell: Any, formula: Any) -> str:
    # A formula that gave "" was computed, and is of the type of texts.
    is_unsaved = cell.value is None and formula is not None and cell.data_type == "n"
    return UNSAVED_FORMULA if is_unsaved else cell_text(cell.value)


FORMAT = Format("xlsx", _recognises, _read, ("sheet",))
