"""Bracken: name, taxonomy_id and taxonomy_lvl, then one sample's reads or all samples' pairs."""

from countdag.io.layouts.layout import Layout, Page, Reading, columns_but, titles

_START = ["name", "taxonomy_id", "taxonomy_lvl"]


def _read(page: Page) -> Reading | None:
    sheet = page.sheet_under(lambda cells: cells[:3] == _START)
    if sheet is None or sheet.names is None or titles(sheet)[:3] != _START:
        return None
    if 2 * sheet.body.n_distinct(1) <= len(sheet.body.codes):  # samples, one under the other
        return None
    names = sheet.names
    counts = [c for c, name in enumerate(names) if name.endswith("_num") or name == "new_est_reads"]
    counts = counts or [c for c in range(3, len(names)) if not names[c].endswith("_frac")]
    return Reading(
        sheet,
        0,
        skipped_columns=columns_but(sheet, [0, *counts], "not a sample's estimated reads"),
        renamed={column: names[column].removesuffix("_num") for column in counts},
        id_column=1,
    )


LAYOUT = Layout("Bracken output", _read, sample_files=("*.bracken", "*.bracken.tsv"))
