"""What a release stored still opens, whole."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from countdag import PriorKnowledge
from countdag.io.fits.model_json import fit_json, load_fit, parse_fit
from countdag.io.fits.result import FitResult
from countdag.io.graphs.prior_file import read_prior_knowledge
from countdag.io.graphs.reader import read_graph
from countdag.plots.fit_report import report_html
from countdag.study.__main__ import main as run_step
from countdag.study.results.files import Graphs, read_csv
from countdag.study.run.prune import find_unused
from countdag.study.run.worker import Worker
from countdag.study.run.workflow import Workflow
from countdag.study.store import records
from countdag.study.store.tables import load_table

HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request):
    return HERE / request.param


@pytest.fixture
def counts(release):
    return pd.read_csv(release / "counts.csv")


@pytest.fixture
def study(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    monkeypatch.setattr(Worker, "fit", lambda self, _: pytest.fail(f"{self.learner} was refitted"))
    workflow = Workflow("study.yaml", {"rerun_on_code_change": False})
    workflow.describe_jobs()
    return workflow


def test_a_store_is_reused_whole_and_gives_the_same_results(release, study):
    stored = {path: path.read_bytes() for path in study.paths.store.root.glob("*/??/*")}
    assert not find_unused([study])["fits"].unused
    for step, batches in (("simulate", study.table_batches), ("fit", study.fit_batches)):
        for batch in batches:
            run_step(str(study.paths.manifest), step, batch)
    run_step(str(study.paths.manifest), "summary")

    for name in ("runs.csv.gz", "summary.csv", "edges.csv"):
        before = read_csv(release / "results/study" / name)
        assert len(before) > 10
        now = read_csv(study.paths.results / name)[before.columns]
        if "metric" in now:  # a later release has more of them
            now = now[now["metric"].isin(before["metric"])].reset_index(drop=True)
        assert_frame_equal(now, before)
    assert {path: path.read_bytes() for path in stored} == stored


def test_stored_tables_open(release):
    shapes = {load_table(path).counts.shape for path in release.glob("results/*/store/tables/*/*")}
    assert shapes == {(60, 4), (40, 4), (80, 3), (200, 18)}


def test_result_files_give_figures_and_a_report(study):
    assert records.load(study.paths.graphs, Graphs).datasets["file"].names == ["a", "b", "c"]
    for name in study.study.figure_names():
        run_step(str(study.paths.manifest), "figures", name)
    run_step(str(study.paths.manifest), "report")
    assert "timed out" in study.paths.report.read_text()


def test_a_saved_fit_opens_with_its_edges_and_its_model(release, counts):
    fit = load_fit(release / "fit/model.json")
    edges = pd.read_csv(release / "fit/edges.csv")
    assert_frame_equal(fit.edges[edges.columns], edges, check_dtype=False, rtol=1e-5)
    assert np.isfinite(fit.model.log_likelihood(counts)).all()
    assert list(fit.model.sample(5, None, 0).columns) == list(counts.columns)


@pytest.mark.parametrize("name", ["edges.csv", "adjacency.csv", "model.json"])
def test_each_graph_file_gives_the_same_arcs(release, name):
    edges = pd.read_csv(release / "fit/edges.csv")
    arcs = set(zip(edges["parent"], edges["child"], strict=True))
    assert read_graph(release / "fit" / name).arcs == arcs


def test_a_prior_file_opens(release):
    prior = read_prior_knowledge(release / "prior.yaml")
    assert list(map(tuple, prior.required)) == [("a", "b")]
    assert list(map(tuple, prior.forbidden)) == [("c", "d")]
    assert list(map(tuple, prior.tiers)) == [("a",), ("b", "c", "d")]


@pytest.mark.parametrize("name", ["order_search", "mrs", "pmrf"])
def test_a_pickled_learner_scores_samples_and_fits_as_it_did(release, counts, name):
    saved = pickle.loads((release / "learners.pickle").read_bytes())
    learner = saved["fitted"][name]
    assert learner.to_networkx().number_of_edges() == np.count_nonzero(learner.adjacency_matrix_)
    if name in saved["scores"]:
        assert learner.score(counts) == pytest.approx(saved["scores"][name])
        assert learner.sample(5).shape == (5, 4)
    again = clone(learner).fit(counts)
    np.testing.assert_allclose(again.adjacency_matrix_, learner.adjacency_matrix_, atol=0.01)


def test_the_first_releases_prior_knowledge_unpickles():
    assert pickle.loads(b"ccountdag.learners.knowledge\nPriorKnowledge\n.") is PriorKnowledge


@pytest.mark.parametrize("release", [HERE / "0.2.0", HERE / "0.3.0"], ids=lambda path: path.name)
@pytest.mark.parametrize("name", ["auto", "additive", "branching", "model.json"])
def test_a_fit_of_a_screen_scores_and_samples_as_it_did(release, name):
    table = pd.read_csv(release / "screen.csv")
    counts, targets = table.filter(like="x"), [t if t != "none" else None for t in table["target"]]
    given = {"exposure": table["depth"], "covariates": table[["batch"]], "interventions": targets}
    saved = pickle.loads((release / "screen.pickle").read_bytes())
    # The factors' scores come from numerical slopes, which are only so precise.
    scores = {key: pytest.approx(value, rel=1e-5) for key, value in saved["scores"].items()}
    if name == "model.json":
        fit, score = load_fit(release / "screen/model.json"), scores["auto"]
    else:
        fit, score = FitResult.from_learner(saved["fitted"][name]), scores[name]
        assert saved["fitted"][name].score(counts, **given) == score
    for model in (fit.model, parse_fit(fit_json(fit)).model):
        assert model.log_likelihood(counts, **given).sum(axis=1).mean() == score
        drawn = model.sample(len(table), **given)
        # Release 0.2.0 kept no means of its own samples.
        means = saved.get("means", {}).get("auto" if name == "model.json" else name, counts.mean())
        np.testing.assert_allclose(drawn.mean(), means, rtol=0.3)
    assert "Hidden factors" in report_html(fit)
