"""Kraken's report, alone or combined by KrakenTools: a tree of taxa, each with its clade's reads.

A row holds a percentage, pairs of counts (of the clade, and of the taxon alone), a rank code, a
taxon id and an indented name. In a combined report the first pair is the sum of the samples.
"""

import re

import numpy as np

from countdag.io.formats.grid import Grid, Sheet
from countdag.io.formats.numbers import Kind
from countdag.io.layouts.header import split_at
from countdag.io.layouts.layout import Layout, Page, Reading, columns_but, titles
from countdag.io.layouts.ranks import other_ranks, usual_rank

_RANK_CODE = re.compile(r"[URDKPCOFGS]\d*|-")
_TAXON_TITLES = ("lvl_type", "taxid", "name")
_WIDEST_SINGLE_REPORT = 8  # with --report-minimizer-data


def _read(page: Page) -> Reading | None:
    sheet = page.sheet_under(set(_TAXON_TITLES).issubset) or _without_header(page)
    if sheet is None or not len(sheet.body.codes):
        return None
    width, renamed = sheet.body.codes.shape[1], {}
    if sheet.names is None:
        rank, taxid, name = range(width - 3, width)
        clades = list(range(3, rank, 2)) if width > _WIDEST_SINGLE_REPORT else [1]
    else:
        names = titles(sheet)
        rank, taxid, name = map(names.index, _TAXON_TITLES)
        clades = [column for column, title in enumerate(names) if title.endswith("_all")]
        clades = [column for column in clades if names[column] != "tot_all"] or clades
        renamed = {column: sheet.names[column][: -len("_all")] for column in clades}
    ranks = sheet.body.column(rank)
    return Reading(
        sheet,
        name,
        skipped_columns=columns_but(sheet, [*clades, name], "not a sample's reads by clade"),
        skipped_rows=other_ranks(ranks, usual_rank(ranks), page.options),
        renamed=renamed,
        id_column=taxid,
        heeded=("rank",),
    )


def _without_header(page: Page) -> Sheet | None:
    grid = page.cells
    if not isinstance(grid, Grid) or grid.codes.shape[1] < 6 or grid.codes.shape[1] % 2:
        return None
    is_taxon = (grid.kinds[:, [0, 1, 2, -2]] == Kind.NUMBER).all(axis=1)
    start = int(is_taxon.argmax())
    if not is_taxon[start:].all() or (grid.kinds[:start, -1] != Kind.BLANK).any():
        return None
    codes = grid.texts(np.unique(grid.codes[start:, -3]))
    if grid.kinds[-1, -1] != Kind.TEXT or not all(_RANK_CODE.fullmatch(c.strip()) for c in codes):
        return None
    return split_at(grid, start, False, page.notes)


LAYOUT = Layout("a Kraken report", _read, sample_files=("*.kreport*", "*.k2report*"))
