"""The classic OTU table of QIIME, ``biom convert --to-tsv`` and USEARCH: #OTU ID, then samples."""

import re

from countdag.io.layouts.layout import Layout, Page, Reading, columns_called

# R turns "#OTU ID" into "X.OTU.ID".
_CORNER = re.compile(r"(#\s*|x\.)(z?otu|asv|feature)([ ._-]?id)?|(otu|feature) id")
_METADATA = ("taxonomy", "taxon", "consensus lineage", "consensuslineage", "confidence")


def _read(page: Page) -> Reading | None:
    sheet = page.sheet_under(lambda cells: len(cells) > 1 and _CORNER.fullmatch(cells[0]))
    if sheet is None or 2 * sheet.body.n_distinct(0) <= len(sheet.body.codes):
        return None
    return Reading(sheet, 0, skipped_columns=columns_called(sheet, _METADATA, "not a sample"))


LAYOUT = Layout("a QIIME or BIOM table", _read)
