"""A study from Python: its tables, its figures and any one run."""

import html
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from countdag.errors import CountdagError, ParameterError
from countdag.graphs import compare_graphs
from countdag.simulate import PoissonSEM
from countdag.study import open_study


@pytest.fixture
def study(quick_bench):
    quick_bench.experiment |= {"methods": ["a", "chance"], "figures": {"f": {}}}
    quick_bench.run()
    return open_study("small.yaml")


def test_its_tables_are_those_of_the_result_files(quick_bench, study):
    for table, saved in ((study.runs, quick_bench.runs()), (study.summary, quick_bench.summary())):
        assert list(table) == list(saved)
    np.testing.assert_allclose(study.runs["dag_f1"], quick_bench.runs()["dag_f1"], rtol=1e-5)
    assert {"Precision", "Recall"} <= {ax.get_ylabel() for ax in study.figure("f").axes}


@pytest.mark.parametrize("has_store", [True, False])
def test_each_run_opens_with_the_graphs_behind_its_score(quick_bench, study, has_store):
    if not has_store:  # as in a fresh clone
        for folder in ("store", "work"):
            shutil.rmtree(Path("results/small", folder))
    before = len(quick_bench.fitted())
    for _, run in study.runs.iterrows():
        case = study.case(run)
        assert case.counts.shape == (run["n"], 5)
        assert compare_graphs(case.truth, case.found)["dag"].shd == run["dag_shd"]
        np.testing.assert_array_equal(case.true_weights != 0, case.truth)
    assert len(quick_bench.fitted()) - before == (0 if has_store else 4)
    assert Path("results/small/store").exists() == has_store


def test_a_refit_gives_the_learner_and_warns_if_the_scores_have_changed(quick_bench):
    source = """
        import numpy as np
        class Drawn:
            density = 0.5
            def fit(self, X):
                self.adjacency_matrix_ = np.triu(np.random.rand(5, 5) < self.density, 1)
    """
    quick_bench.write("drawn.py", source)
    quick_bench.methods["a"] = {"learner": "drawn:Drawn"}
    quick_bench.run()
    case = open_study("small.yaml").case(n=40, replicate=1)
    learner = case.refit()
    np.testing.assert_array_equal(learner.adjacency_matrix_, case.found)
    type(learner).density = 0
    with pytest.warns(UserWarning, match="not the saved run"):
        case.refit()


def test_a_refit_leaves_the_callers_random_numbers_alone(study):
    np.random.seed(1)  # noqa: NPY002
    study.case(method="a", n=20, replicate=0).refit()
    assert np.random.rand() == np.random.RandomState(1).rand()  # noqa: NPY002


def test_the_picture_counts_each_kind_of_edge(study):
    case = study.case(method="a", n=40, replicate=0)
    truth, found = case.truth, case.found
    expected = {
        "right": truth & found,
        "reversed": truth & found.T,
        "missing": truth & ~found & ~found.T,
        "extra": found & ~truth & ~truth.T,
    }
    figure = case.plot()
    legends = [*figure.legends, *(legend for part in figure.subfigs for legend in part.legends)]
    texts = {text.get_text() for legend in legends for text in legend.texts}
    assert texts >= {f"{edges.sum()} {name}" for name, edges in expected.items() if edges.any()}


def test_an_oracle_and_a_data_set_open(quick_bench):
    drawn = PoissonSEM().draw(n=30, p=4, d=1, seed=0)
    pd.DataFrame(drawn.counts, columns=list("abcd")).to_csv("cells.csv", index=False)
    Path("truth.csv").write_text("parent,child\nb,a\n")
    quick_bench.methods["oracle"] = {"order_from": "a"}
    quick_bench.experiment["methods"] = ["oracle"]
    dataset = {"source": "cells.csv", "truth": "truth.csv", "methods": ["a", "chance"]}
    quick_bench.config["datasets"] = {"cells": dataset}
    quick_bench.run()
    study = open_study("small.yaml")

    oracle = study.case(method="oracle", n=20, replicate=1)
    np.testing.assert_array_equal(oracle.found, np.triu(oracle.truth | oracle.truth.T))
    cells = study.case(experiment="cells", method="chance")
    np.testing.assert_array_equal(cells.counts, drawn.counts)
    assert (cells.names, np.argwhere(cells.truth).tolist()) == (list("abcd"), [[1, 0]])
    assert cells.found.sum() == 1


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"method": "a", "n": 20}, "2 runs fit, so give replicate; there are 0.* 1"),
        ({"method": "a", "n": 30}, "no such run has n 30; there are 20.* 40"),
        ({"method": "b"}, "no such run has method 'b'"),
        ({"rows": 20}, "each argument must be"),
    ],
)
def test_a_place_that_is_not_one_run_is_refused_with_the_choices(study, place, message):
    with pytest.raises(ParameterError, match=message):
        study.case(**place)


def test_a_crash_names_the_call_that_raises_it_again(quick_bench):
    quick_bench.methods["a"] = {"learner": "study_learners:Faulty", "params": {"fault": "divide"}}
    quick_bench.run()
    call = quick_bench.countdag("status").partition("To repeat the first in Python: ")[2]
    assert "n=20, replicate=0" in call
    with pytest.raises(ZeroDivisionError):
        exec(call.splitlines()[0])
    with pytest.raises(CountdagError, match="has no graph: it crashed"):
        _ = open_study("small.yaml").case(n=20, replicate=0).found


def test_it_runs_through_snakemake_with_its_changes(bench):
    title = """Run #2: "chains", 50% = {a: 'b'}"""
    study = open_study(bench.save(), seed=7, title=title, experiments={"e": {"replicates": 1}})
    with pytest.raises(CountdagError, match="holds no run"):
        _ = study.runs
    assert study.run(cores=2).runs[["n", "seed"]].to_numpy().tolist() == [[20, 7], [40, 7]]
    assert f"<h1>{title}</h1>" in html.unescape(Path("results/small/report.html").read_text())


@pytest.mark.filterwarnings("ignore::countdag.errors.PoorFitWarning")
def test_a_run_of_the_committed_study_is_fitted_again_to_its_score(root, monkeypatch):
    monkeypatch.chdir(root)
    place = {"experiment": "poisson_sem", "method": "mrs", "p": 20, "d": 1, "n": 100}
    case = open_study("config/paper.yaml").case(**place, replicate=3)
    scores = compare_graphs(case.truth, case.refit().adjacency_matrix_)["dag"]
    assert (scores.shd, scores.f1) == pytest.approx(case.run[["dag_shd", "dag_f1"]], abs=1e-5)
