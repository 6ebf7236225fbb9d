"""A table saved in any of these ways gives the clean file's counts."""

import bz2
import gzip
import lzma

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from countdag.errors import CountDataWarning
from countdag.io import ReadOptions, read_counts, read_table


def make_clean():
    rng = np.random.default_rng(1)
    rain = rng.poisson(3, 80)
    frogs = rng.poisson(np.exp(6 + 0.25 * rain))
    herons = rng.poisson(np.exp(0.0012 * frogs))
    seeds = np.append(100_000, rng.poisson(100_000, 79))
    return pd.DataFrame({"rain": rain, "frogs": frogs, "herons": herons, "Größe": seeds})


CLEAN = make_clean()
IDS = [f"site {row}" for row in range(len(CLEAN))]
NAMED = CLEAN.set_axis(IDS)


def csv(table=CLEAN, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def grouped(mark):
    return CLEAN.map(lambda count: f"{count:,}".replace(",", mark))


def with_line(text, position, line):
    lines = text.splitlines()
    lines.insert(position, line)
    return "\n".join(lines) + "\n"


@pytest.fixture
def check():
    def same_as_clean(path, note=None, names=tuple(CLEAN), **options):
        loaded = read_table(path, ReadOptions(**options))
        pd.testing.assert_frame_equal(
            loaded.counts.reset_index(drop=True), CLEAN.set_axis(list(names), axis=1)
        )
        assert note in " ".join(loaded.notes) if note else loaded.notes == []

    return same_as_clean


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


TOTALS = ",".join(map(str, CLEAN.sum()))
TEXT_FORMS = {  # the content, and what must be said about it
    "tabs": (csv(sep="\t"), None),
    "spaces": (csv(sep=" "), None),
    "aligned spaces": (CLEAN.to_string(index=False), None),
    "pipes": (csv(sep="|"), None),
    "spaces after commas": (csv().replace(",", ", "), None),
    "quoted and padded": (csv(quoting=1).replace(",", " , "), None),
    "gzip": (gzip.compress(csv().encode()), None),
    "gzipped tabs": (gzip.compress(csv(sep="\t").encode()), None),
    "gzipped spaces": (gzip.compress(csv(sep=" ").encode()), None),
    "bzip2": (bz2.compress(csv().encode()), None),
    "xz": (lzma.compress(csv().encode()), None),
    "windows line ends": (csv(lineterminator="\r\n"), None),
    "old mac line ends": (csv(lineterminator="\r"), None),
    "byte-order mark": (csv(quoting=2).encode("utf-8-sig"), None),
    "utf-16": (csv(sep="\t").encode("utf-16"), None),
    "utf-16-le unmarked": (csv().encode("utf-16-le"), None),
    "utf-16-be unmarked": (csv().encode("utf-16-be"), None),
    "utf-32": (csv().encode("utf-32"), None),
    "cp1252": (csv().encode("cp1252"), "read it as windows-1252, which gives 'Größe'"),
    "decomposed accents": (csv().replace("ö", "o\u0308"), None),
    "semicolons with 3,0": (csv(CLEAN.astype(float), sep=";", decimal=","), None),
    "spaces with 3,0": (csv(CLEAN.astype(float), sep=" ", decimal=","), None),
    "excel's sep line": ("sep=;\n" + csv(sep=";"), None),
    "3.0": (csv(CLEAN.astype(float)), None),
    "3.000": (csv(CLEAN.astype(float), float_format="%.3f", sep="\t"), None),
    "thousands commas, quoted": (csv(grouped(",")), None),
    "thousands commas in tabs": (csv(grouped(","), sep="\t"), "set --decimal"),
    "thousands points": (csv(grouped("."), sep=";"), "set --decimal"),
    "thousands spaces": (csv(grouped("\u202f"), sep=";"), None),
    "thousands apostrophes": (csv(grouped("'"), sep=";"), None),
    "1e+05": (csv().replace("100000", "1e+05"), None),
    "numpy's savetxt": (csv(CLEAN.astype(float), float_format="%.18e", sep=" "), None),
    "numpy's header": ("# " + csv(sep=" "), None),
    "wide title": ("Counts of the ponds in May\n" + csv(sep=" "), "above the table"),
    "title": ("Pond survey 2024\n\n" + csv(), "Skipped row 1 ('Pond survey 2024') above"),
    "title with commas": ("Counts, by site, 2024\n" + csv(), "Skipped row 1"),
    "padded title": ("Survey,,,\nYear,2024,,\n" + csv(), "row 2 ('Year 2024') above"),
    "comments": ("# made by a, b\n" + with_line(csv(), 9, "# recount"), "row 11 ('# recount')"),
    "footnote": (csv() + "Source: field notes\n", "as a remark"),
    "footnotes of several cells": (csv() + "Source,field notes,,\n\nUpdated,2024\n", "as a remark"),
    "an empty last column, mostly left off": (
        csv(CLEAN.assign(shut="")).replace(",\n", "\n").replace("\n0,", ",\n0,"),
        "Skipped 'shut': no values",
    ),
    "a sentence with commas": (csv() + "In May, June, July, August, and later\n", "as a remark"),
    "totals": (csv() + TOTALS, "as the totals"),
    "labelled totals": (csv(NAMED, index=True) + "Total," + TOTALS, "as the totals"),
    "empty rows": (with_line(csv(), 5, ",,,") + "\n ,,,\n", "Skipped 3 empty rows"),
    "trailing columns": (csv().replace("\n", ",,\n"), "Skipped 2 empty columns"),
    "trailing commas below the header": (
        csv().replace("\n", ",\n").replace(",\n", "\n", 1),
        "Skipped 1 empty column",
    ),
    "pandas' index": (csv(index=True), "Skipped '#1': row names"),
    "pandas' shuffled index": (csv(CLEAN.set_axis(range(800, 0, -10)), index=True), "row names"),
    "pandas' index, twice": (
        csv(CLEAN.rename_axis("Unnamed: 0").reset_index(), index=True),
        "'Unnamed: 0': row names",
    ),
    "R's write.csv": (csv(CLEAN.set_axis(range(1, 81)), index=True, quoting=2), "row names"),
    "R's write.table": (csv(NAMED, index=True, index_label=False, sep=" "), "Skipped '#1'"),
    "R's numbered rows": (csv(index=True, index_label=False, sep="\t"), "row names"),
    "text ids": (csv(NAMED, index=True, index_label="site"), "Skipped 'site': text"),
    "text at the end": (csv(CLEAN.assign(taxon="a;b;c")), "Skipped 'taxon': text"),
    "numeric ids": (csv(CLEAN.assign(plot_id=[7, 9] * 40)), "'plot_id': identifiers"),
    "row numbers": (csv(index=True, index_label="X"), "'X': row numbers"),
}


@pytest.mark.parametrize(("content", "note"), TEXT_FORMS.values(), ids=TEXT_FORMS)
def test_text_form(check, save, content, note):
    check(save(content), note)


@pytest.mark.parametrize("index", [False, True])
def test_no_header(check, save, index):
    check(save(csv(NAMED, header=False, index=index)), "Found no header", ["x0", "x1", "x2", "x3"])


@pytest.mark.parametrize(
    "names",
    [
        ["NA", "nan", "null", "d"],
        ["=SUM(A1)", "<script>", 'a"b', "$x_1$"],
        ["遺伝子", "ген", "a,b", "a;b"],
        ["a", "b", "c", "2019"],
    ],
)
def test_awkward_names(check, save, names):
    check(save(csv(header=names)), names=names)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["дождь", "лягушки", "цапли", "семена"]),
        ("cp1253", ["βροχή", "βάτραχοι", "ερωδιοί", "σπόροι"]),
        ("cp932", ["あめの日", "カエルの数", "サギの数", "種子の数"]),
    ],
)
def test_other_code_pages(check, save, encoding, names):
    path = save(csv(header=names).encode(encoding))
    check(path, names=names, encoding=encoding)
    check(path, f"which gives {names[0]!r}", names)


@pytest.mark.parametrize("name", ["IL-1β", "ÅÄÖ", "µ", "🐸"])
def test_utf_8_is_never_taken_for_a_code_page(check, save, name):
    check(save(csv(header=[name, *"bcd"])), names=[name, *"bcd"])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32"])
def test_wide_characters_whose_bytes_look_like_digits(check, save, encoding):
    names = ["あ1", "〰", "上ち", "d"]
    check(save(csv(header=names).encode(encoding)), names=names)


def test_a_name_far_down_the_file_settles_the_encoding(save):
    rows = pd.concat([CLEAN.iloc[:, :3]] * 300).rename(index="site {}".format)
    text = csv(rows, index=True) + "Königsmühle,1,2,3\n"
    loaded = read_table(save(text.encode("cp1252")), ReadOptions(repeats="keep"))
    assert loaded.row_names[-1] == "Königsmühle"


def test_numbers_as_names(check, save):
    names = ["0", "1", "2", "3"]
    check(save(csv(header=names, index=True)), "row names", names)
    check(save(csv(header=names)), names=names, header=True)
    check(save(csv(NAMED, header=names, index=True, index_label="site")), "'site': text", names)


def test_options_settle_what_is_ambiguous(check, save):
    check(save(csv(grouped("."))), decimal=",")
    check(save(csv(sep=":")), delimiter=":")
    check(save('"Survey" of,all,the,ponds\n' + csv()), skip_rows=1)
    check(save(csv(CLEAN.assign(tag=range(5, 245, 3)))), "row names", id_column="tag")


def test_genes_in_rows(check, save):
    check(save(csv(NAMED.T, index=True, index_label="gene")), "after column 'gene'", transpose=True)
    check(save(csv(CLEAN.T, index=True)), "Named the variables", transpose=True)
    annotated = NAMED.T.assign(Chr="chr1", Length=900)
    path = save("# featureCounts\n" + csv(annotated, index=True, index_label="Geneid", sep="\t"))
    check(path, "Skipped 'Chr'", transpose=True, drop=["Length"])


def test_xlsx(check, tmp_path):
    path = tmp_path / "table.xlsx"
    CLEAN.to_excel(path, index=False)
    check(path)
    grouped(",").to_excel(path, index=False)
    check(path, "set --decimal")
    NAMED.astype(float).to_excel(path, startrow=2, startcol=1)
    book = openpyxl.load_workbook(path)
    book.active["A1"] = "Pond survey"
    book.create_sheet("Read me", 0)["A1"] = "Counted in 2024"
    book.save(path)
    check(path, "Read the sheet 'Sheet1', and skipped 'Read me'")
    check(path, "Skipped row 1 ('Pond survey')", sheet="Sheet1")


def test_parquet(check, tmp_path):
    path = tmp_path / "table.parquet"
    CLEAN.astype({"rain": "Int64", "frogs": "float32", "herons": "uint8"}).to_parquet(path)
    check(path)
    NAMED.assign(tags=[[1, 2]] * 80, day=pd.Timestamp("2024-01-01")).to_parquet(path)
    check(path, "'tags', 'day': text")
    NAMED.T.to_parquet(path)
    check(path, "Named the variables", transpose=True)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad(check, tmp_path, storage):
    path, counts = tmp_path / "cells.h5ad", storage(CLEAN.to_numpy(np.float32))
    cells = anndata.AnnData(counts, pd.DataFrame(index=IDS), pd.DataFrame(index=CLEAN.columns))
    cells.write_h5ad(path)
    check(path)
    loaded = read_table(path, ReadOptions(most_variable=2), offset_totals=True)
    assert "frogs" in loaded.counts
    np.testing.assert_array_equal(loaded.exposure, CLEAN.sum(axis=1))
    cells.raw, cells.layers["counts"] = cells.copy(), counts
    cells.X = counts / 7
    cells.write_h5ad(path)
    check(path, layer="counts")
    check(path, layer="raw")
    with pytest.raises(ValueError, match=r"Fractional.*row site 0.*--layer.*'raw', 'counts'"):
        read_table(path)


def test_read_counts_warns_of_what_it_skips(save):
    with pytest.warns(CountDataWarning, match="Skipped 'site': text"):
        counts = read_counts(save(csv(NAMED, index=True, index_label="site")))
    pd.testing.assert_frame_equal(counts, NAMED)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    rows=st.lists(st.tuples(*[st.integers(0, 10**9)] * 3), min_size=3, max_size=5),
    names=st.lists(
        st.from_regex(r'v[ ,;|"é\d]{0,3}z', fullmatch=True), min_size=3, max_size=3, unique=True
    ),
    sep=st.sampled_from(",;\t "),
    index=st.booleans(),
)
def test_what_pandas_writes_is_read_back(tmp_path_factory, rows, names, sep, index):
    table, path = pd.DataFrame(rows, columns=names), tmp_path_factory.getbasetemp() / "any.csv"
    table.to_csv(path, sep=sep, index=index, index_label=False)
    pd.testing.assert_frame_equal(read_table(path, ReadOptions(repeats="keep")).counts, table)
