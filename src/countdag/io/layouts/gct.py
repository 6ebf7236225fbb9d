"""GCT 1.2, as GTEx publishes it: a version, the size, then Name, Description and the samples."""

from countdag.io.layouts.layout import Layout, Page, Reading, titles


def _read(page: Page) -> Reading | None:
    if page.column_with(["#1.2"]) != 0:
        return None
    if (sheet := page.sheet_under(lambda cells: "description" in cells[1:3])) is None:
        return None
    column = titles(sheet).index("description")
    skipped = dict.fromkeys([*range(column - 1), column], "annotation, not samples")
    return Reading(sheet, column - 1, skipped_columns=skipped)


LAYOUT = Layout("a GCT table", _read)
