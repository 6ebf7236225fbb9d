"""htseq-count: genes in rows, usually without a header, and five tallies of unassigned reads."""

import numpy as np

from countdag.io.formats.numbers import Kind
from countdag.io.layouts.layout import Layout, Page, Reading
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

_KINDS = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
# Early versions wrote no underscores, and R puts an X before them.
_TALLIES = {prefix + kind for prefix in ("__", "X__", "") for kind in _KINDS}
_SURE_SIGNS = _TALLIES - {"ambiguous", "not_aligned"}


def _read(page: Page) -> Reading | None:
    if (found := page.sheet_with_rows(_SURE_SIGNS)) is None:
        return None
    sheet, column = found
    rows = [row for row, name in enumerate(sheet.body.column(column)) if name in _TALLIES]
    # The tallies have no values for --additional-attr, whose columns may hold numbers.
    attributes = np.flatnonzero((sheet.body.kinds[rows] == Kind.BLANK).all(axis=0)).tolist()
    return Reading(sheet, column, skipped_columns=dict.fromkeys(attributes, "annotation"))


def _refine(table: RawTable, options: ReadOptions) -> None:
    if not _SURE_SIGNS.isdisjoint(table.names):
        for variable, name in enumerate(table.names):
            if name in _TALLIES:
                table.skipped[variable] = "HTSeq's tallies of reads that belong to no gene"


LAYOUT = Layout("HTSeq output", _read, _refine)
