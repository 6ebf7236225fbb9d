"""Labels, summaries and long tables are told by general signs, and counts are left alone."""

import numpy as np
import pandas as pd
import pytest

from countdag.io import load_mlb
from countdag.io.raw import Doubt
from countdag.simulate import GENERATORS

RNG = np.random.default_rng(5)
RISING = 700 + np.cumsum(RNG.integers(1, 9, 24))


def doubts(loaded):
    return " ".join(note for note in loaded.notes if isinstance(note, Doubt))


@pytest.mark.parametrize(
    ("name", "values", "what"),
    [
        ("Station No.", RISING, "labels"),
        ("Replicate", [1, 2, 3] * 8, "labels"),
        ("plot", RNG.permutation([1, 2, 3, 4] * 6), "labels"),
        ("trap_night_block", np.repeat([3, 9, 4], 8), "labels"),
        ("Año", RNG.integers(1990, 2020, 24), "years"),
        ("survey_year", np.repeat([2011, 2012], 12), "years"),
        ("date", 20240100 + RNG.integers(1, 29, 24), "dates or times"),
        ("created_at", RNG.integers(1.6e9, 1.7e9, 24), "dates or times"),
        ("decimalLatitude", RNG.uniform(50, 52, 24), "coordinates"),
        ("plot_id", RNG.integers(101, 111, 24), "identifiers"),
        ("siteID", np.repeat([40, 7, 19, 8], [5, 9, 3, 7]), "identifiers"),
        ("Easting", RNG.integers(620_000, 630_000, 24), "coordinates"),
    ],
)
def test_a_column_is_skipped_if_its_name_and_values_agree(gives, counts, name, values, what):
    assert f"Skipped {name!r}: {what}" in gives(counts.assign(**{name: values}).to_csv())


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("v", RNG.integers(2011, 2015, 24)),
        ("v", np.tile([1, 2, 3, 4], 6)),
        ("v", RNG.integers(1.6e9, 1.7e9, 24)),
        ("Elevation (m)", RNG.integers(300, 900, 24)),
        ("length", RNG.poisson(30, 24)),
        ("site", RNG.poisson(30, 24)),
        ("ID", RNG.poisson(30, 24)),
        ("patient", RNG.choice(2000, 24, replace=False) + 2000),
        ("Kennung", RNG.choice(90_000, 24, replace=False) + 300_000),
        ("PLZ", RNG.choice([10115, 20457, 50667, 80331], 24)),
        ("juokseva", RNG.permutation(24) + 1),
        ("v", RISING),
    ],
)
def test_one_sign_alone_keeps_the_column_and_names_the_option(load, counts, name, values):
    text = counts.assign(**{name: values}).to_csv()
    loaded = load(text)
    assert loaded.counts[name].tolist() == list(values)
    assert repr(name) in doubts(loaded)
    assert "--drop" in doubts(loaded)
    assert doubts(load(text, drop=[name])) == doubts(load(text, columns=[name, "alba"])) == ""
    assert doubts(load(text, keep=[name])) == ""


LOADED_NAMES = [
    *("id", "ID", "gene_id", "sample_id", "patient", "sample", "site", "case", "index", "gene"),
    *("total", "Total", "sum", "all", "mean", "min", "n", "count", "Richness", "species", "visit"),
    *("pos", "covid_pos", "length", "start", "end", "size", "chr"),
    *("day", "year", "time", "date", "LAT", "x", "Block"),
]


@pytest.mark.parametrize("form", ["named rows", "unnamed rows", "transposed"])
@pytest.mark.parametrize("seed", range(4))
def test_renaming_rows_and_columns_changes_no_count(load, form, seed):
    """Without row names, a first column whose values all differ may be one of names."""
    rng = np.random.default_rng(seed)
    for _ in range(10):
        n_rows, n_columns = rng.choice([24, 40, 90]), rng.choice([3, 6, 12])
        means = rng.choice([0.3, 1, 3, 20, 300], n_columns) * rng.gamma(4, 1 / 4, (n_rows, 1))
        rows = np.array([f"r{row}" for row in range(n_rows)], dtype=object)
        rows[[0, 1, 9, -2, -1]] = rng.choice(LOADED_NAMES, 5, replace=False)
        columns = rng.choice(LOADED_NAMES, n_columns, replace=False)
        table = pd.DataFrame(rng.poisson(means), rows, columns)
        if form == "unnamed rows":
            table.iloc[1, 0] = table.iloc[0, 0]
        text = (
            table.T.to_csv() if form == "transposed" else table.to_csv(index=form == "named rows")
        )
        read = load(text, transpose=form == "transposed").counts
        assert list(read) == list(table)
        np.testing.assert_array_equal(read, table)


@pytest.mark.parametrize("name", [name for name in GENERATORS if "mrf" not in name])
def test_a_generators_table_raises_no_doubt(load, name):
    counts = pd.DataFrame(GENERATORS[name]().draw(n=100, p=12, d=2, seed=0).counts).add_prefix("v")
    loaded = load(counts.to_csv(index=False))
    np.testing.assert_array_equal(loaded.counts, counts)
    assert loaded.notes == []


def test_a_gene_called_id_is_kept(load):
    table = pd.DataFrame(np.random.default_rng(0).poisson(4, (200, 3)), columns=["a", "Id", "b"])
    assert list(load(table.to_csv(index=False)).counts) == ["a", "Id", "b"]


def test_the_batting_table_raises_no_doubt(load):
    loaded = load(load_mlb().to_csv())
    assert loaded.counts.shape == (200, 18)
    assert doubts(loaded) == ""


def test_annotation_beside_genes_is_no_sample(gives, counts):
    genes = counts.T
    assert "'gene_length'" in gives(genes.assign(gene_length=RISING[:5]).to_csv(), transpose=True)
    gives(genes.assign(start=RISING[:5], end=RISING[5:10]).to_csv(), transpose=True)
    assert "the sum of" in gives(genes.assign(pooled=genes.sum(axis=1)).to_csv(), transpose=True)


def test_summary_columns(gives, load, counts):
    genes = counts.T
    summed = genes.assign(Total=genes.sum(axis=1), Mean=genes.mean(axis=1))
    assert "'Mean': the means" in gives(summed.to_csv(), transpose=True)
    rich = counts.assign(Richness=(counts > 0).sum(axis=1))
    assert "Kept 'Richness'" in doubts(load(rich.to_csv()))


def test_regions_are_named_by_their_place(load, counts):
    regions = pd.DataFrame({"chr": "chr1", "start": RISING * 100, "end": RISING * 100 + 50})
    text = regions.join(counts.reset_index(drop=True)).to_csv(index=False)
    table = load(text, transpose=True).counts
    assert table.shape == (5, 24)
    assert table.columns[0] == f"chr1:{RISING[0]}00-{RISING[0]}50"


def test_columns_that_agree_as_samples_do_suggest_transposing(load):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(rng.lognormal(3, 2.5, (300, 1)), (300, 6))).add_prefix("c")
    assert "--transpose" in doubts(load(table.rename(index="q{}z".format).to_csv()))


def test_variables_are_named_by_a_column_that_tells_them_apart(gives, counts):
    gives(counts.T.rename_axis("name").reset_index().set_axis(["S"] * 5).to_csv(), transpose=True)


def test_summary_rows(gives, counts):
    def with_rows(**rows):
        return pd.concat([counts, pd.DataFrame(rows).T.rename(index={"blank": ""})]).to_csv()

    assert "non-zero cells" in gives(with_rows(blank=(counts > 0).sum()))
    gives(with_rows(Total=counts.sum(), Mean=counts.mean().round(1), SD=counts.std().round(2)))
    gives(pd.concat([counts.sum().to_frame("World").T, counts]).to_csv())
    gives(with_rows(Fundorte=(counts > 0).sum(), Mittel=counts.mean().round(2)))
    halves = counts.iloc[:10], counts.iloc[10:]
    parts = [part for half in halves for part in (half, half.sum().to_frame("May total").T)]
    gives(pd.concat([*parts, counts.sum().to_frame("Total").T]).to_csv())


def test_a_row_that_only_looks_like_a_summary_is_doubted(gives, load, counts):
    text = counts.to_csv() + ",1,2,3,4,5\n"
    assert "row 26" in doubts(load(text))
    assert "--drop 'row 26'" in doubts(load(text))
    gives(text, drop=["row 26"])
    gives(text, skip_footer=1)


@pytest.mark.parametrize(
    "units",
    [
        ",n,n,n,n,n",
        "unit,a,b,c,d,e",
        ",(ind/m2),,,,",
        ",-,-,#,count,-",
        ",-,-,-,-,-",
        ",eggs,eggs,eggs,eggs,",
    ],
)
def test_a_row_of_units(gives, counts, units):
    header, body = counts.to_csv(index_label="site").split("\n", 1)
    assert "as the units" in gives(f"{header}\n{units}\n{body}")


@pytest.mark.parametrize(
    ("corner", "rows", "is_suggested"),
    [
        ("gene_id", ["Abc", "Def", "Ghi", "Jkl", "Mno"], True),
        ("", [f"ENSG0000010{number}" for number in range(5)], True),
        ("", ["Parus major", "Turdus merula", "Pica pica", "Sitta europaea", "Corvus corax"], True),
        ("player", ["Ann Lee", "Bo Diaz", "Cy Young", "Di Rossi", "Ed Walsh"], False),
    ],
)
def test_genes_or_taxa_in_rows_suggest_transposing(load, counts, corner, rows, is_suggested):
    loaded = load(counts.T.set_axis(rows).to_csv(index_label=corner))
    assert ("--transpose" in doubts(loaded)) == is_suggested


@pytest.fixture
def long(counts):
    table = counts.rename_axis("sample").reset_index().melt("sample", var_name="species")
    return table.rename(columns={"value": "count"})


def test_a_long_table_is_refused_with_the_option_that_pivots_it(gives, refused, long, counts):
    assert "--long sample,species,count" in refused(long.to_csv(index=False))
    coded = long.assign(sample=long["sample"].str[3:], species=long["species"].factorize()[0])
    assert "--long a,b,c" in refused(coded.to_csv(index=False, header=list("abc")))
    by_visit = coded.assign(sample=np.tile(np.repeat([11, 25, 47], 8), 5), species=long["species"])
    by_visit.insert(1, "year", np.tile(range(2001, 2009), 15))
    text = by_visit.to_csv(index=False, header=["Ort", "Jahr", "Art", "Anzahl"])
    assert "--long Ort+Jahr,Art,Anzahl" in refused(text)
    without_zeros = long[long["count"] > 0].to_csv(index=False)
    assert "not listed counts as 0" in gives(without_zeros, long="sample,species,count")


def test_a_panel_with_two_counts_is_not_long(load, counts):
    panel = counts.iloc[:, :2].assign(town=list("abcdef") * 4, year=np.repeat(range(2001, 2005), 6))
    loaded = load(panel.to_csv(index=False))
    assert list(loaded.counts) == ["alba", "brix"]
    assert doubts(loaded) == ""


def test_counts_named_like_labels_do_not_make_a_table_long(load, counts):
    table = counts.iloc[:, :3].set_axis(["visit", "case", "species"], axis=1)
    dates = pd.date_range("2021-03-01", periods=24)
    for wide in (
        table.assign(ward=[*"ABCD"] * 6),
        table.iloc[:, :2].assign(date=dates, w=[*"ab"] * 12),
    ):
        np.testing.assert_array_equal(
            load(wide.to_csv(index=False)).counts, wide.select_dtypes(int)
        )


def test_pivoting(gives, load, refused, long, counts):
    names = ["sample", "species", "count"]
    assert "Added up 120 rows" in gives(pd.concat([long] * 2).to_csv(), counts * 2, long=names)
    split = long.assign(site=long["sample"].str[:4], visit=long["sample"].str[4:])
    gives(split.to_csv(), long="site+visit,species,count")
    sites = load(split.to_csv(), long=names, covariates=["site"]).covariates["site"]
    assert sites.tolist() == counts.index.str[:4].tolist()
    assert "two values of 'n'" in refused(
        long.assign(n=long.index).to_csv(), long=names, offset="n"
    )
    retyped = long.assign(species=["Alba", *long["species"][1:]])
    assert "'Alba' and 'alba' apart" in doubts(load(retyped.to_csv(), long=names))
    long.loc[7, "count"] = -2
    assert "-2 at row 9, column 'count'" in refused(long.to_csv(), long=names)


def test_events_are_refused_and_can_be_counted(gives, refused, long, counts):
    events = long.loc[long.index.repeat(long["count"]), ["sample", "species"]]
    timed = events.assign(timestamp=np.cumsum(RNG.integers(1, 999, len(events))))
    assert "These are events" in refused(timed.to_csv(index=False))
    spans = events.assign(start=timed["timestamp"], end=timed["timestamp"] + 30)
    assert "These are events" in refused(spans.to_csv(index=False))
    assert "--long SAMPLE,VARIABLE" in refused(events.to_csv(index=False))
    for log in (events, timed):
        gives(log.to_csv(index=False), long="sample,species")


def test_empty_samples(gives, refused, counts):
    text = counts.to_csv() + "blank,0,0,0,0,0\n"
    assert "--drop-empty" in refused(text, offset_totals=True)
    assert "Dropped 1 empty observation" in gives(text, drop_empty=True)
    gives(text, drop=["blank"])
