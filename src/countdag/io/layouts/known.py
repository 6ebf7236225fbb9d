"""The list of layouts, and the way from a file's cells to a table."""

from dataclasses import replace

import numpy as np

from countdag.errors import CountDataError
from countdag.io.formats.grid import Grid, Sheet
from countdag.io.layouts import (
    bracken,
    featurecounts,
    gct,
    htseq,
    kraken,
    lineages,
    mothur,
    qiime,
    quantifiers,
    star,
)
from countdag.io.layouts.columns import label_columns, raw_table
from countdag.io.layouts.header import split_header
from countdag.io.layouts.layout import Page, Reading
from countdag.io.layouts.long import check_is_wide, pivoted
from countdag.io.layouts.summaries import without_summaries
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

LAYOUTS = (
    featurecounts.LAYOUT,
    star.LAYOUT,
    htseq.LAYOUT,
    quantifiers.SALMON,
    quantifiers.RSEM,
    quantifiers.RSEM_MATRIX,
    quantifiers.KALLISTO,
    quantifiers.MERGED,
    gct.LAYOUT,
    qiime.LAYOUT,
    mothur.SHARED,
    mothur.COUNT_TABLE,
    mothur.TAXONOMY_SUMMARY,
    kraken.LAYOUT,
    bracken.LAYOUT,
    lineages.LAYOUT,
)


@np.errstate(over="ignore", invalid="ignore")  # huge and infinite cells are refused later
def table_of(cells: Grid | Sheet, options: ReadOptions, notes: list[str]) -> RawTable:
    """By the first layout that recognises the cells, or else by general signs."""
    page = Page(_without_last_rows(cells, options.skip_footer), options, notes)
    if not page.grid.codes.size:
        raise CountDataError("The file is empty." if isinstance(cells, Grid) else _NO_ROWS)
    if options.long:
        return pivoted(page)
    for layout in LAYOUTS if options.layout == "auto" else ():
        own_notes: list[str] = []
        if (reading := layout.read(page.noting(own_notes))) is None:
            continue
        if isinstance(reading, Reading):
            reading = _as_asked(reading, options)
            _check_has_rows(reading.sheet)
            lie = "row" if reading.in_rows else "column"
            notes += [f"Read the file as {layout.name}, with one variable a {lie}.", *own_notes]
            table = raw_table(reading.sheet, options, notes, reading)
        else:
            notes += [f"Read the file as {layout.name}.", *own_notes]
            table = reading
        table.origin = layout.name
        return table
    return _plain_table(page)


def refine(table: RawTable, options: ReadOptions) -> None:
    """Let each layout mark the variables that it knows to be no counts."""
    for layout in LAYOUTS:
        if layout.refine and options.layout == "auto":
            layout.refine(table, options)


_NO_ROWS = "Too few rows: the table has a header, but no data."


def _check_has_rows(sheet: Sheet) -> None:
    if not len(sheet.body.codes):
        raise CountDataError(_NO_ROWS)


def _plain_table(page: Page) -> RawTable:
    cells, options, notes = page.cells, page.options, page.notes
    sheet = cells if isinstance(cells, Sheet) else split_header(cells, options.header, notes)
    _check_has_rows(sheet)
    sheet = without_summaries(sheet, options, notes)
    if options.layout == "auto" and not (options.transpose or options.columns):
        check_is_wide(sheet, *label_columns(sheet, options), notes)
    return raw_table(sheet, options, notes)


def _without_last_rows(cells: Grid | Sheet, n_rows: int) -> Grid | Sheet:
    if isinstance(cells, Sheet):
        return replace(cells, body=cells.body.take(slice(-n_rows or None)))
    return cells.take(slice(-n_rows or None))


def _as_asked(reading: Reading, options: ReadOptions) -> Reading:
    """--transpose puts the variables in the rows, and --columns may name the file's own columns."""
    if options.transpose:
        return replace(reading, in_rows=True)
    if reading.in_rows and options.columns:
        asked, sheet = set(options.columns), reading.sheet
        is_of_rows = not asked.isdisjoint(sheet.body.column(reading.name_column))
        if asked <= set(sheet.names or ()) and not is_of_rows:
            return replace(reading, in_rows=False, renamed={})
    return reading
