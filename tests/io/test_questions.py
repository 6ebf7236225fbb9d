"""The reader asks once, with a command that works; and it keeps what describes the rows."""

import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from countdag.cli import main
from countdag.errors import CountDataError
from countdag.io import read_counts, read_table

DAYS = pd.date_range("2021-01-01", periods=40).strftime("%Y-%m-%d")


@pytest.fixture
def panel():
    """Six stores on 40 days, of which some rows are missing."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([DAYS, range(1, 7)], names=["date", "store"])
    table = pd.DataFrame(rng.poisson([9, 20, 4], (240, 3)), rows, ["oak", "ash", "elm"])
    return table.sample(frac=0.9, random_state=0).reset_index()


def inspected(*arguments, status=0, stdin=None):
    done = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert done.exit_code == status, done.stderr
    return done.stdout if status == 0 else done.stderr


@pytest.mark.parametrize("is_piped", [False, True])
def test_one_refusal_lists_every_doubt_and_its_command_reads_the_file(panel, save_as, is_piped):
    table = panel.astype({"oak": object, "ash": object})
    table.loc[3, "oak"], table.loc[5, "ash"], table.loc[8, "date"] = "<5", "", ""
    text = pd.concat([table, table[20:60]]).to_csv(index=False)
    file, stdin = ("-", text) if is_piped else (save_as("as published.csv", text), None)
    *doubts, command = inspected("inspect", file, status=2, stdin=stdin).splitlines()
    for words in ("'store' may be labels", "repeat an earlier", "row 10, column 'date'", "'<5'"):
        assert sum(words in doubt for doubt in doubts) == 1, doubts
    assert "--groups store" in command
    shown = inspected(*shlex.split(command)[1:], stdin=stdin)
    assert f"Read {len(table) - 3} observations of 3 variables." in shown


def test_another_method_is_not_told_to_take_groups_nor_stopped_by_a_date(panel, save_as):
    panel.loc[8, "date"] = "soon"
    file = save_as("t", panel.to_csv(index=False))
    assert inspected("fit", file, "-m", "mrs", status=2).endswith("-m mrs --drop store\n")
    assert "mrs does not take --groups" in inspected(
        "fit", file, "-m", "mrs", "--groups", "store", status=2
    )
    with pytest.raises(CountDataError, match="row 10, column 'date' has 'soon', where most"):
        read_table(file, groups="store")


def test_a_blank_date_is_refused_with_its_cell_unless_only_the_counts_are_read(
    panel, load, save_as
):
    table = panel.query("store == 1").drop(columns="store").reset_index(drop=True)
    table.loc[4, "date"] = ""
    file = save_as("t", table.to_csv(index=False))
    with pytest.raises(CountDataError, match="row 6, column 'date'"):
        load(file)
    assert len(load(file, missing="drop-rows").counts) == len(table) - 1
    with pytest.warns(UserWarning, match="Skipped 'date'"):
        assert len(read_counts(file)) == len(table)


def test_a_long_table_keeps_its_sites_and_dates(panel, load):
    wide = panel.assign(store="s" + panel["store"].astype(str))
    long = wide.assign(visit="v" + wide.index.astype(str)).melt(["visit", "store", "date"])
    for sample in ("store+date", "visit"):
        loaded = load(long.to_csv(index=False), long=[sample, "variable", "value"])
        np.testing.assert_array_equal(loaded.counts, wide[["oak", "ash", "elm"]])
        np.testing.assert_array_equal(loaded.labels[["store", "date"]], wide[["store", "date"]])
    assert "store" not in load(long.to_csv(), long="visit,variable,value", drop=["store"]).labels


@pytest.mark.parametrize("sample", ["site+date", "site+year+month"])
def test_times_without_an_event_are_a_question(load, answers, sample):
    months = pd.date_range("2015", periods=40, freq="MS")
    rows = pd.MultiIndex.from_product([["east", "west"], months], names=["site", "date"])
    wide = pd.DataFrame(np.random.default_rng(0).poisson(0.4, (80, 2)), rows, ["door", "fan"])
    wide.iloc[[0, -1]] = 1
    long = wide.rename_axis(columns="alarm").stack().rename("n").reset_index()
    long = long.assign(year=long["date"].dt.year, month=long["date"].dt.month)
    text = long.loc[long.index.repeat(long["n"]), [*sample.split("+"), "alarm"]].to_csv(index=False)
    zeros, unrecorded = answers(text, long=[sample, "alarm"])
    filled = load(text, long=[sample, "alarm"], **zeros)
    np.testing.assert_array_equal(filled.counts, wide)
    assert list(filled.labels["site"]) == list(rows.get_level_values("site"))
    assert filled.labels[sample.removeprefix("site+")].nunique() == 40
    assert len(load(text, long=[sample, "alarm"], **unrecorded).counts) == wide.any(axis=1).sum()
    listing_zeros = long[long["date"] != months[7]].to_csv(index=False)
    assert len(load(listing_zeros, long=[sample, "alarm", "n"]).counts) == 78


def test_dates_along_the_top_are_a_question(load, answers, counts):
    text = counts.set_axis(DAYS[:24]).T.to_csv(index_label="ward")
    turned, _ = answers(text)
    np.testing.assert_array_equal(load(text, **turned).counts, counts)
    assert list(load(text, **turned).labels["row names"]) == list(DAYS[:24])


@pytest.mark.parametrize("has_index", [False, True])
def test_copies_are_found_behind_an_index(gives, answers, counts, has_index):
    dated = counts.assign(date=DAYS[:24])
    text = pd.concat([dated, dated], ignore_index=True).to_csv(index=has_index)
    drop, _ = answers(text)
    gives(text, **drop)


def test_numbers_that_go_with_the_labels_are_no_counts(panel, load, answers):
    named = panel.assign(store="s" + panel["store"].astype(str), area_id=panel["store"] * 5 % 7)
    assert list(load(named.to_csv(index=False)).counts) == ["oak", "ash", "elm"]
    assert answers(named.rename(columns={"area_id": "beds"}).to_csv())[0] == {"drop": ["beds"]}
    two_keys = panel.assign(store=panel["store"] % 2 + 3, till=panel["store"] % 3)
    assert answers(two_keys.to_csv(index=False))[0] == {"drop": ["store", "till"]}


def test_a_long_table_whose_labels_are_mostly_numbers(panel, refused):
    long = panel.replace({"store": {6: "1_web"}}).melt(["store", "date"], var_name="kind")
    assert "--long store+date,kind,value" in refused(long.to_csv(index=False))


def test_a_row_whose_words_recur_below_is_no_header(load, counts):
    table = (
        counts.iloc[:, :2].astype(object).assign(clock=range(900, 924), pond=["Mill", "Top"] * 12)
    )
    table.iloc[:4, 2] = ["19:56", "12:26", "10:48", "13:49"]
    table.iloc[3, :2] = ["unsure", "many"]
    loaded = load(table.to_csv(index=False), na=["unsure", "many"], missing="zero", drop=["clock"])
    assert loaded.counts.shape == (24, 2)
    with pytest.raises(CountDataError, match="'unsure' at row 5, column 'alba'"):
        load(table.to_csv(index=False), drop=["clock"])


NAMES = ["nest", "site", "week", "day", "date", "case", "id", "sample_id", "year", "v", "Run No."]


@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_the_rows_never_changes_which_columns_are_counts(load, seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([24, 60, 200])
    kinds = [
        *(rng.poisson(mean, n) for mean in (1, 4, 30, 30, 900)),
        *(np.arange(n) % 4 + 1, np.arange(n) // 6, rng.poisson(9, n).cumsum(), rng.choice(7, n)),
    ]
    chosen = dict(zip(rng.choice(NAMES, 4, replace=False), rng.choice(kinds, 4), strict=True))
    table = pd.DataFrame(chosen).assign(oak=rng.poisson(9, n), ash=rng.poisson(20, n))

    def read(rows):
        try:
            return list(load(rows.to_csv(index=False), repeats="keep").counts)
        except CountDataError as error:
            return str(error)

    orders = [table.sample(frac=1, random_state=seed), *map(table.sort_values, chosen)]
    assert [read(rows) for rows in orders] == [read(table)] * len(orders)


def test_a_sorted_count_is_a_count_whatever_its_name(gives, counts):
    table = counts.rename(columns={"brix": "nest"}).sort_values("nest")
    gives(table.to_csv(), table)


def test_fractions_beside_counts_are_a_measurement(gives, counts):
    text = counts.assign(PetrolPrice=np.linspace(0.1, 0.13, 24)).to_csv()
    assert "Skipped 'PetrolPrice': a measurement" in gives(text)


def test_merged_cells_of_labels_are_filled(load, counts, tmp_path):
    rows = pd.MultiIndex.from_product([["east", "west"], [2019, 2020, 2021], [*"abcd"]])
    table = counts.set_axis(rows.set_names(["site", "year", "trap"]))
    table.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    loaded = load(tmp_path / "t.xlsx")
    np.testing.assert_array_equal(loaded.counts, counts)
    np.testing.assert_array_equal(loaded.labels, table.index.to_frame().astype(str))


def test_parquet_keeps_the_types_of_pandas(load, counts, tmp_path):
    stages = [f"{number * 7 % 24:x}z" for number in range(24)]
    typed = counts.assign(
        kind=pd.Categorical([3, 5, 8, 5] * 5 + [5] * 4),
        month=pd.period_range("2020-01", periods=24, freq="M"),
        stage=pd.Categorical(stages, stages, ordered=True),
    )
    for table in (typed, typed.set_index("month")):
        table.to_parquet(tmp_path / "t")
        loaded = load(tmp_path / "t")
        np.testing.assert_array_equal(loaded.counts, counts)
        assert loaded.labels["month"].iloc[-1].startswith("2021-12-01")
        assert list(loaded.labels["stage"].cat.codes) == list(range(24))
