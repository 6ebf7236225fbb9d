"""A data set's truth, and what is known of its rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import unrelated
from countdag.errors import CountDataError
from countdag.simulate import GENERATORS
from countdag.study.config.file import ConfigError
from countdag.study.results.files import Graphs, read_csv
from countdag.study.results.truth import score_tables
from countdag.study.store import records


@pytest.fixture
def cells(quick_bench):
    """The method draws a -> b, c -> b and c - d, whatever the table."""
    counts = np.random.default_rng(0).poisson(5, (30, 5))
    pd.DataFrame(counts, columns=list("abcde")).to_csv("cells.csv", index=False)
    arcs = [[0, 1], [2, 1], [2, 3], [3, 2]]
    quick_bench.methods["a"] = {"learner": "study_learners:Fixed", "params": {"arcs": arcs}}
    dataset = {"source": "cells.csv", "methods": ["a"]}
    quick_bench.config |= {"experiments": {}, "datasets": {"cells": dataset}}
    return dataset


@pytest.fixture
def given(bench, monkeypatch):
    """The keyword arguments of each fit of the learner Informed."""
    monkeypatch.setattr("study_learners.Informed.given", calls := [])
    return calls


def scores_with(bench, dataset, edges, **settings):
    Path("truth.csv").write_text("parent,child\n" + "\n".join(",".join(e) for e in edges.split()))
    dataset |= {"truth": "truth.csv", **settings}
    bench.run()
    return read_csv(bench.paths.csv("scores")).set_index(["level", "metric"])["value"]


def report_table(bench):
    graphs = records.load(bench.paths.results / "graphs.json", Graphs)
    return score_tables(graphs, str.upper)["cells"]


def test_pairs_are_right_reversed_undirected_or_missing(bench, cells):
    scores = scores_with(bench, cells, "ab bc cd ae de", truth_kind="pairs")
    assert scores["pairs"].to_dict() == {"right": 1, "reversed": 1, "undirected": 1, "missing": 2}
    assert report_table(bench).cells[1] == ["A", "3", "1", "1", "1", "2"]
    bench.draw()
    assert "Against 5 known pairs" in bench.paths.report.read_text()


def test_a_whole_graph_is_scored_at_each_level_and_a_new_truth_refits_nothing(bench, cells):
    scores = scores_with(bench, cells, "ab bc cd de")
    assert (scores["dag", "precision"], scores["dag", "recall"]) == (1 / 2, 1 / 4)
    assert (scores["skeleton", "precision"], scores["skeleton", "recall"]) == (1, 3 / 4)
    assert bench.runs()["dag_recall"].item() == 1 / 4
    version = bench.paths.plan.read_text()

    assert scores_with(bench, cells, "ab cb cd")["mec", "f1"] == 1
    assert bench.paths.plan.read_text() != version
    assert len(bench.fitted()) == 1


def test_a_truth_may_have_a_cycle_and_nodes_that_the_table_lacks(bench, cells):
    scores = scores_with(bench, cells, "ab bc ca az")
    assert set(scores.index.unique("level")) == {"dag", "skeleton", "graph"}
    assert scores["skeleton", "recall"] == pytest.approx(2 / 3)
    assert "graph of 3 edges" in report_table(bench).caption
    assert "The table lacks 'z'" in report_table(bench).caption


def test_a_truth_about_another_table_is_refused(bench, cells):
    with pytest.raises(CountDataError, match="no edge joins two columns"):
        scores_with(bench, cells, "xy")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"truth": "absent.csv"}, "truth must be a file"),
        ({"truth": "cells.csv"}, "Expected an edge list"),
        ({"truth_kind": "pairs"}, "truth_kind needs truth"),
        ({"control": "none"}, "control needs interventions"),
        ({"interventions": "a", "control": False}, "put it in quotes"),
        ({"offset": "a", "offset_totals": True}, "not both"),
        ({"source": "mlb", "covariates": ["G"]}, "covariates applies to files"),
    ],
)
def test_a_faulty_data_set_is_refused_before_any_job(bench, cells, settings, message):
    cells |= settings
    with pytest.raises(ConfigError, match=f"datasets.cells.*{message}"):
        bench.plan()


def test_batches_and_knock_downs_reach_the_learners_that_name_them(quick_bench, given):
    bench, options = quick_bench, {"batches": 3, "targeted": 1}
    bench.methods["told"] = {"learner": "study_learners:Informed"}
    bench.methods["untold"] = bench.methods["told"] | {"ignore": ["covariates"]}
    bench.experiment |= {"methods": ["a", "told", "untold"], "replicates": 1}
    bench.grid |= {"generator": "power_law", "options": options, "n": 20}
    assert bench.run() == 3
    assert list(bench.runs()["given"].fillna("")) == [
        "",
        "covariates+interventions",
        "interventions",
    ]

    seed = bench.jobs.plan.runs[0].fit.table.table_seed
    drawn = GENERATORS["power_law"](**options).draw(n=20, p=5, d=1, seed=seed)
    told, untold = given
    pd.testing.assert_frame_equal(told["covariates"], drawn.covariates)
    assert told["interventions"] == untold["interventions"] == list(drawn.interventions)
    assert untold["covariates"] is None


def test_what_is_not_passed_is_no_part_of_a_fits_name(quick_bench, cells, given):
    cells["read"] = {"drop": ["e"]}
    quick_bench.methods["a"] = {"learner": "study_learners:Informed", "ignore": ["offset"]}
    assert quick_bench.run() == 1
    cells |= {"read": {}, "offset": "e"}
    assert quick_bench.run() == 0
    quick_bench.methods["a"]["ignore"] = []
    assert quick_bench.run() == 1
    assert list(given[-1]["exposure"]) == list(pd.read_csv("cells.csv")["e"])


def test_the_default_learner_gets_the_groups_and_the_time_that_a_data_set_states(bench, cells):
    rows = unrelated.regions(np.random.default_rng(0))
    rows["region"] = rows["region"].str[7:].astype(int)
    rows.to_csv("cells.csv", index=False)
    cells |= {"groups": "region", "time": "date", "methods": ["auto", "order_search"]}
    bench.run()
    runs = bench.runs().set_index("method")
    assert runs.loc["auto", "given"] == "design"
    n_edges = read_csv(bench.paths.csv("edges"))["method"].value_counts()
    assert n_edges.get("auto", 0) <= 1 < 5 < n_edges["order_search"]
    cells["rows_in_order"] = True
    with pytest.raises(ConfigError, match="and not both"):
        bench.plan()


def test_a_sample_sheet_gives_covariates_and_targets_and_an_edit_to_it_refits(bench, cells, given):
    counts = pd.read_csv("cells.csv").rename(index="cell{}".format).rename_axis("sample_id")
    counts.to_csv("cells.csv")
    facts = {"batch": [1, 2, 3] * 10, "age": np.arange(30) / 7, "guide": ["c", "safe", "a;z"] * 10}
    sheet = pd.DataFrame(facts, index=counts.index)
    sheet[::-1].to_csv("sheet.csv")
    bench.methods["a"] = {"learner": "study_learners:Informed"}
    cells |= {"samples": "sheet.csv", "covariates": ["batch:category", "age"]}
    cells |= {"interventions": "guide", "control": "safe"}
    assert bench.run() == 1
    covariates = given[0]["covariates"]
    assert covariates["batch"].dtype == "category"
    assert list(covariates["batch"].astype(int)) == facts["batch"]
    np.testing.assert_allclose(covariates["age"], facts["age"])
    assert given[0]["interventions"][:3] == [("x2",), (), ("x0", "z")]

    sheet.assign(unused=1).to_csv("sheet.csv")
    assert bench.run() == 0
    sheet.assign(age=sheet["age"] ** 2).to_csv("sheet.csv")
    assert bench.run() == 1
