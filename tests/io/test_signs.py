"""Labels, summaries and long tables are told by general signs, and counts are left alone."""

import numpy as np
import pandas as pd
import pytest

from countdag.io import load_mlb
from countdag.simulate import GENERATORS

RNG = np.random.default_rng(5)
RISING = 700 + np.cumsum(RNG.integers(1, 9, 24))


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
        ("date", 43836 + 7 * (np.arange(24) * 5 % 12), "dates or times"),
        ("decimalLatitude", RNG.uniform(50, 52, 24), "coordinates"),
        ("plot_id", RNG.integers(101, 111, 24), "identifiers"),
        ("siteID", np.repeat([40, 7, 19, 8], [5, 9, 3, 7]), "identifiers"),
        ("Easting", RNG.integers(620_000, 630_000, 24), "coordinates"),
        ("Elevation (m)", RNG.integers(300, 900, 24), "a measurement"),
        ("dose", RNG.choice([0.5, 2.5, 10], 24), "a measurement"),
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
        ("Kennung", RNG.choice(90_000, 24, replace=False) + 300_000),
        ("PLZ", RNG.choice([10115, 20457, 50667, 80331], 24)),
        ("juokseva", RNG.permutation(24) + 1),
    ],
)
def test_values_unlike_counts_are_a_question(gives, answers, counts, name, values):
    table = counts.assign(**{name: values})
    drop, keep = answers(table.to_csv())
    gives(table.to_csv(), **drop)
    gives(table.to_csv(), table, **keep)
    gives(table.to_csv(), covariates=[name])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, RNG.poisson(30, 24)) for name in ("length", "age", "site", "ID")),
        ("patient", RNG.choice(2000, 24, replace=False) + 2000),
        ("cumulative", RISING),
        ("treated", np.repeat([0, 1], 12)),
    ],
)
def test_a_name_or_an_order_alone_shows_nothing(load, counts, name, values):
    table = counts.assign(**{name: values})
    loaded = load(table.to_csv())
    assert loaded.counts.equals(table)
    assert loaded.notes == ["Skipped '#1': text, not counts."]


@pytest.mark.parametrize("seed", range(8))
def test_clean_tables_are_read_whole(load, seed):
    rng = np.random.default_rng(seed)
    shape = n_rows, n_columns = rng.choice([12, 50, 200]), rng.choice([3, 6, 20])
    means = rng.lognormal(rng.choice([0, 3, 7]), 1, n_columns)
    sized = rng.poisson(means * rng.lognormal(0, 0.7, (n_rows, 1)))
    trend = np.exp(np.linspace(0, 1, n_rows)[:, None] * rng.normal(0, 2, n_columns))
    running = rng.poisson(means, shape).cumsum(axis=0)
    for values in (sized, sized[np.argsort(sized[:, 0])], rng.poisson(means * trend), running):
        table = pd.DataFrame(values).add_prefix("v").rename(index="r{}".format)
        for has_names in (True, False):
            np.testing.assert_array_equal(load(table.to_csv(index=has_names)).counts, values)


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
        if form == "transposed":  # a row of that name which exceeds all others is a question
            columns = [f"{name}2" if name.lower() in ("total", "sum") else name for name in columns]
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


def test_annotation_beside_genes_is_no_sample(gives, counts):
    genes = counts.T
    assert "'gene_length'" in gives(genes.assign(gene_length=RISING[:5]).to_csv(), transpose=True)
    gives(genes.assign(start=RISING[:5], end=RISING[5:10]).to_csv(), transpose=True)
    assert "the sum of" in gives(genes.assign(pooled=genes.sum(axis=1)).to_csv(), transpose=True)


def test_summary_columns(gives, counts):
    genes = counts.T
    summed = genes.assign(Total=genes.sum(axis=1), Mean=genes.mean(axis=1))
    assert "'Mean': the means" in gives(summed.to_csv(), transpose=True)
    rich = counts.assign(Richness=(counts > 0).sum(axis=1))
    assert "'Richness': the non-zero cells" in gives(rich.to_csv())


def test_regions_are_named_by_their_place(load, counts):
    regions = pd.DataFrame({"chr": "chr1", "start": RISING * 100, "end": RISING * 100 + 50})
    text = regions.join(counts.reset_index(drop=True)).to_csv(index=False)
    table = load(text, transpose=True).counts
    assert table.shape == (5, 24)
    assert table.columns[0] == f"chr1:{RISING[0]}00-{RISING[0]}50"


@pytest.mark.parametrize("rows", ["q{}z", "{}7"])
def test_rows_that_differ_as_taxa_do_are_a_question(load, answers, rows):
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.lognormal(1, 2, (200, 1)) * rng.gamma(0.5, 2, (200, 12)))
    text = pd.DataFrame(values).add_prefix("gut_").rename(index=rows.format).to_csv()
    turned, as_it_lies = answers(text)
    np.testing.assert_array_equal(load(text, **turned).counts, values.T)
    np.testing.assert_array_equal(load(text, **as_it_lies).counts, values)
    weeks = pd.date_range("2020", periods=200, freq="W")
    assert load(pd.DataFrame(values, weeks).add_prefix("ward ").to_csv()).counts.shape == (200, 12)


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


def test_a_last_row_without_a_label_is_a_question(gives, load, answers, counts):
    text = counts.to_csv() + ",1,2,3,4,5\n"
    assert answers(text) == [{"drop": ["row 26"]}, {"keep": ["row 26"]}]
    assert len(load(text, keep=["row 26"]).counts) == 25
    gives(text, drop=["row 26"])
    gives(text, skip_footer=1)


def test_other_odd_last_rows_are_data(gives, counts):
    gives(counts.set_axis([*range(1, 23), "X", "Y"]).to_csv(index_label="chromosome"))
    blank = counts.astype(object)
    blank.iloc[-1, 0] = ""
    gives(blank.to_csv(index=False), counts[:-1], missing="drop-rows")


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
    ("corner", "rows", "is_asked"),
    [
        ("gene_id", ["Abc", "Def", "Ghi", "Jkl", "Mno"], True),
        ("", [f"ENSG0000010{number}" for number in range(5)], True),
        ("", ["Parus major", "Turdus merula", "Pica pica", "Sitta europaea", "Corvus corax"], True),
        ("player", ["Ann Lee", "Bo Diaz", "Cy Young", "Di Rossi", "Ed Walsh"], False),
    ],
)
def test_genes_or_taxa_in_rows_are_a_question(load, answers, counts, corner, rows, is_asked):
    text = counts.T.set_axis(rows).to_csv(index_label=corner)
    turned, as_it_lies = answers(text) if is_asked else ({"transpose": True}, {})
    assert list(load(text, **turned).counts) == rows
    assert list(load(text, **as_it_lies).counts) == list(counts.index)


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
    split = long.assign(site=long["sample"].str[:4], visit=long["sample"].str[4:])
    gives(split.to_csv(), long="site+visit,species,count")
    sites = load(split.to_csv(), long=names, covariates=["site"]).covariates["site"]
    assert sites.tolist() == counts.index.str[:4].tolist()
    assert "two values of 'n'" in refused(
        long.assign(n=long.index).to_csv(), long=names, offset="n"
    )
    long.loc[7, "count"] = -2
    assert "-2 at row 9, column 'count'" in refused(long.to_csv(), long=names)


def test_the_option_for_a_long_table_works_beside_other_columns(gives, answers, long):
    remarks = RNG.choice(["", "", "recount"], len(long))
    masses = np.where(long["count"] > 3, RNG.uniform(0, 9, len(long)).round(2), np.nan)
    for table in (
        long.assign(quality=remarks).iloc[:, ::-1],
        long.rename(columns={"count": "Total"}).assign(l1=masses, l2=masses[::-1]),
        long.assign(eggs=RNG.poisson(5, len(long))),
    ):
        pivot, _ = answers(text := table.to_csv(index=False))
        gives(text, **pivot)


def test_a_long_table_with_a_blank_label(gives, answers, long):
    stray = pd.DataFrame({"sample": ["lib03"], "species": [""], "count": [4]})
    text = pd.concat([stray, long]).iloc[np.r_[1:60, 0, 60:121]].to_csv(index=False)
    pivot, _, drop = answers(text)
    assert answers(text, **pivot) == [drop]
    assert "no sample or no variable" in gives(text, **pivot, **drop)


def test_repeated_rows_of_a_long_table_are_a_question(gives, answers, long, counts):
    asked = {"long": "sample,species,count"}
    text = pd.concat([long] * 2).to_csv()
    add, drop = answers(text, **asked)
    assert "Added up 120 rows" in gives(text, counts * 2, **asked, **add)
    gives(text, **asked, **drop)
    visits = pd.concat([long, long.assign(count=long["count"] + 1)]).to_csv()
    assert answers(visits, **asked) == answers(visits, **asked, **drop) == [add]
    gives(visits, 2 * counts + 1, **asked, **add)


@pytest.mark.parametrize("has_names", [True, False])
def test_repeated_rows_of_a_wide_table_are_a_question(gives, answers, counts, has_names):
    table = pd.concat([counts, counts[5:12]])
    drop, keep = answers(text := table.to_csv(index=has_names))
    gives(text, **drop)
    gives(text, table, **keep)


def test_rows_that_differ_in_one_small_count_are_no_copies(load):
    values = np.tile(np.arange(100, 140), (300, 1))
    values[:, -1] = np.arange(300) % 2
    values[:, -2] = np.random.default_rng(0).permutation(300) // 2 * 7 % 13
    table = pd.DataFrame(values).add_prefix("v")
    read = load(table.to_csv(index=False), repeats="drop", columns=list(table)).counts
    np.testing.assert_array_equal(read, table.drop_duplicates())


def test_a_label_in_two_cases_is_one_unless_a_sample_lists_both(gives, load, long, counts):
    asked = {"long": "sample,species,count"}
    retyped = long.assign(species=long["species"].mask(long.index == 3, "ALBA")).to_csv()
    assert "Read 'ALBA' as 'alba'" in gives(retyped, **asked)
    for name in ("alba", "ALBA"):
        assert load(retyped, keep=[name], **asked).counts.shape == (24, 6)
    flies = long.replace({"species": {"brix": "Alba"}}).to_csv()
    gives(flies, counts.rename(columns={"brix": "Alba"}), **asked)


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
