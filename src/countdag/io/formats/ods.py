"""The cells of one sheet of an OpenDocument workbook.

The XML is streamed here. A few bytes can repeat a cell a billion times, and the libraries for this
format expand that before a limit can be checked.
"""

import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import Grid
from countdag.io.formats.numbers import UNSAVED_FORMULA, cell_text
from countdag.io.formats.sheets import NumberedRows, sheet_grid
from countdag.io.formats.source import Format, Source, damage_reported
from countdag.io.options import ReadOptions

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
_SHEET, _ROW = f"{_TABLE}table", f"{_TABLE}table-row"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_MOST_IN_A_CELL = 100_000  # elements


def _recognises(source: Source) -> bool:
    if not {"mimetype", "content.xml"} <= set(source.zip_members):
        return False
    with damage_reported("ods"), zipfile.ZipFile(source.path) as archive:
        return b"opendocument.spreadsheet" in archive.open("mimetype").read(100)


def _read(source: Source, options: ReadOptions, notes: list[str]) -> Grid:
    with damage_reported("ods"):
        styles, hidden = {}, set()
        for element in _elements(source.path):
            if element.tag == _SHEET:
                styles[element.attrib[f"{_TABLE}name"]] = element.get(f"{_TABLE}style-name")
            elif any(child.get(f"{_TABLE}display") == "false" for child in element):
                hidden.add(element.get(f"{_STYLE}name"))
        sheets = {title: partial(_rows, source.path, n) for n, title in enumerate(styles)}
        visible = [title for title, style in styles.items() if style not in hidden]
        return sheet_grid(sheets, visible, options, notes)


def _elements(path: Path) -> Iterator[Element]:
    """Each element as it ends. Only a cell and a style keep their children until then."""
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as stream:
        ancestors: list[Element] = []
        n_keeping = n_kept = 0
        for event, element in iterparse(stream, ("start", "end")):
            keeps = element.tag in _CELLS or element.tag == f"{_STYLE}style"
            if event == "start":
                ancestors.append(element)
                n_keeping, n_kept = n_keeping + keeps, n_kept + 1
                if n_kept + len(ancestors) > _MOST_IN_A_CELL:
                    raise CountDataError("A cell of the workbook is too large to be a count.")
                continue
            ancestors.pop()
            n_keeping -= keeps
            if not n_keeping and ancestors:
                n_kept = 0
                yield element
                ancestors[-1].remove(element)


def _rows(path: Path, sheet: int) -> NumberedRows:
    cells: list[str] = []
    number, n_blank, n_filled_rows, width = 1, 0, 0, 0
    for element in _elements(path):
        if element.tag == _SHEET:
            if not sheet:
                return
            sheet -= 1
        elif sheet:
            continue
        elif element.tag in _CELLS:
            repeats = int(element.get(f"{_TABLE}number-columns-repeated", 1))
            if text := _text(element):
                width = max(width, len(cells) + n_blank + repeats)
                limits.check_file_size(width, limits.MAX_FILE_VARIABLES, "columns")
                cells += [""] * n_blank + [text] * repeats
            n_blank = 0 if text else n_blank + repeats
        elif element.tag == _ROW:
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            if cells:
                n_filled_rows += repeats
                limits.check_file_size(n_filled_rows - 1, limits.MAX_ROWS, "rows")
                limits.check_file_size(n_filled_rows * width, limits.MAX_ODS_CELLS, "cells")
                yield from ((number + copy, cells) for copy in range(repeats))
            cells, number, n_blank = [], number + repeats, 0


def _text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return cell_text(float(cell.attrib[f"{_OFFICE}value"]))
    if kind in ("date", "time", "boolean"):
        return cell.attrib[f"{_OFFICE}{kind}-value"]
    paragraphs = cell.findall(f"{_TEXT}p")  # a comment's are further down
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = " ".join("".join(paragraph.itertext()) for paragraph in paragraphs)
    is_unsaved = kind is None and not paragraphs and f"{_TABLE}formula" in cell.attrib
    return UNSAVED_FORMULA if is_unsaved else text or cell.get(f"{_OFFICE}string-value", "")


FORMAT = Format("ods", _recognises, _read, ("sheet",))
