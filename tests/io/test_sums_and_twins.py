"""Sums, codes and copies are found by their values, whatever they are called."""

import numpy as np
import pandas as pd
import pytest

from countdag.io.raw import Doubt


def doubts(loaded):
    return " ".join(note for note in loaded.notes if isinstance(note, Doubt))


def with_subtotals(counts, sizes, *, below=False, extra=0):
    parts = []
    for number, rows in enumerate(np.split(np.arange(len(counts)), np.cumsum(sizes)[:-1])):
        group = counts.iloc[rows]
        pair = [(group.sum() + extra).to_frame(f"Land{number}").T, group]
        parts += pair[::-1] if below else pair
    return pd.concat(parts)


@pytest.mark.parametrize("below", [False, True])
@pytest.mark.parametrize("sizes", [(8, 8, 8), (5, 13, 6)])
def test_subtotals_are_left_out(gives, counts, sizes, below):
    table = with_subtotals(counts, sizes, below=below)
    assert "('Land2'): the sum of some others" in gives(table.to_csv())
    gives(pd.concat([counts.sum().to_frame("Reich").T, table]).to_csv())
    gives(table.T.to_csv(), transpose=True)


def test_a_column_without_a_sum_hides_no_subtotal(load, counts):
    table = with_subtotals(counts, (8, 8, 8))
    table["Wärme"] = np.random.default_rng(0).integers(50, 90, len(table))
    assert load(table.to_csv()).row_names == list(counts.index)


def test_a_total_may_hold_a_few_cases_more(gives, load, counts):
    text = pd.concat(
        [(counts.sum() + np.array([2, 0, 1, 3, 1])).to_frame("Kaikki").T, counts]
    ).to_csv()
    assert "Skipped row 2 ('Kaikki')" in gives(text)
    assert load(text, keep=["Kaikki"]).row_names[0] == "Kaikki"


def test_what_is_less_sure_names_the_option_that_settles_it(gives, load, counts):
    large = counts * 1000 + 7
    subtotals = with_subtotals(counts, (8, 8, 8)).iloc[::9]
    codes = pd.DataFrame([[4101, 4102, 4230, 5117, 6004]], ["kod"], counts.columns)
    for table, clean, names in (
        (with_subtotals(large, (8, 8, 8), extra=300), large, "Land0,Land1,Land2"),
        (pd.concat([subtotals, counts]), counts, "Land0,Land1,Land2"),
        (pd.concat([codes, counts]), counts, "kod"),
    ):
        assert f"--drop {names}." in doubts(load(table.to_csv()))
        gives(table.to_csv(), clean, drop=names.split(","))


@pytest.mark.parametrize("parts", [list(range(5)), [0, 1], [0, 3]])
def test_a_variable_that_sums_others_is_kept_and_pointed_out(load, counts, parts):
    table = counts.assign(Yhteensä=counts.iloc[:, parts].sum(axis=1))
    loaded = load(table.to_csv())
    assert loaded.counts.equals(table)
    assert "'Yhteensä' as counts, but it looks like the sum" in doubts(loaded)
    assert doubts(load(table.to_csv(), drop=["Yhteensä"])) == ""


def test_a_total_outlasts_dropping_one_of_its_parts(gives, counts):
    genes = counts.T.assign(alle=counts.sum())
    gives(genes.to_csv(), counts.drop("lib03"), transpose=True, drop=["lib03"])


def test_a_total_in_a_long_table(gives, counts):
    table = pd.concat([counts, counts.sum().to_frame("Alle").T]).reset_index().melt("index")
    gives(table.to_csv(index=False), long="index,variable,value")


def test_variables_in_proportion_or_in_another_case(load, counts):
    scaled = counts.assign(per_km=(counts["brix"] * 3.7).round().astype(int))
    assert "'per_km' as counts, but it looks like a multiple of 'brix'" in doubts(
        load(scaled.to_csv())
    )
    assert "'alba' and 'Alba' apart" in doubts(
        load(counts.rename(columns={"dune": "Alba"}).to_csv())
    )


def test_normalised_copies_of_the_samples(gives, load, counts):
    raw = counts * 9 + np.arange(5)
    scaled = raw.mul(np.linspace(0.6, 1.4, 24), axis=0)

    def beside(copies, name):
        return pd.concat([raw, copies.rename(index=name.format)]).T.to_csv()

    assert "normalised copies" in gives(beside(scaled.round(), "norm.{}"), raw, transpose=True)
    gives(beside(scaled.round(2), "{}_cpm"), raw, transpose=True, round=True)
    unclear = beside(scaled.round(), "skal_{}")
    assert "column 'skal_lib00'" in doubts(load(unclear, transpose=True))
    gives(unclear, raw, transpose=True, drop=["skal_*"])


def test_the_genes_numbers_are_no_sample(gives, load, counts):
    text = counts.T.assign(numéro=[5821, 90417, 334, 27106, 7759]).to_csv()
    assert "--drop 'numéro'" in doubts(load(text, transpose=True))
    gives(text, transpose=True, drop=["numéro"])
