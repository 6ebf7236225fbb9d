"""Bracken: name, taxonomy_id and taxonomy_lvl, then one sample's reads or all samples' pairs."""

from countdag.io.layouts.layout import Layout, Page, Reading, columns_but, titles

_TAXON_TITLES = {"name", "taxonomy_id", "taxonomy_lvl"}


def _read(page: Page) -> Reading | None:
    sheet = page.sheet_under(_TAXON_TITLES.issubset)
    if sheet is None or sheet.names is None:
        return None
    names = titles(sheet)
    name, taxid = names.index("name"), names.index("taxonomy_id")
    if 2 * sheet.body.n_distinct(taxid) <= len(sheet.body.codes):  # samples, one under the other
        return None
    renamed = {c: sheet.names[c][: -len("_num")] for c, n in enumerate(names) if n.endswith("_num")}
    counts = list(renamed) or [c for c, title in enumerate(names) if title == "new_est_reads"]
    counts = counts or [
        c for c, n in enumerate(names) if n not in _TAXON_TITLES and "frac" not in n
    ]
    skipped = columns_but(sheet, [name, *counts], "not a sample's estimated reads")
    return Reading(sheet, name, skipped_columns=skipped, renamed=renamed, id_column=taxid)


LAYOUT = Layout("Bracken output", _read, sample_files=("*.bracken", "*.bracken.tsv"))
