"""A saved fit loads back exactly, and a damaged one is refused."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from countdag import GES, MRS, OrderSearch, PoissonMRF, PriorKnowledge
from countdag.errors import CountDataError
from countdag.io import load_mlb
from countdag.io.fits.model_json import fit_json, load_fit, parse_fit, save_fit
from countdag.io.fits.result import FitResult
from countdag.models.mechanisms import MECHANISMS
from countdag.plots.fit_report import report_html
from countdag.simulate import GENERATORS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MLB = load_mlb()
COUNTS = MLB[["H", "HR", "RBI", "X3B", "SB"]].assign(never=0)


@pytest.fixture(scope="module")
def learner():
    prior = PriorKnowledge(required=[("HR", "RBI")])
    search = OrderSearch(parent_transform="log1p", prior_knowledge=prior)
    return search.fit(COUNTS, exposure=MLB["AB"])


def test_the_model_loads_back_exactly(learner, tmp_path):
    saved = FitResult.from_learner(learner, learner.bootstrap(COUNTS, 2, exposure=MLB["AB"]))
    save_fit(saved, tmp_path / "model.json")
    loaded = load_fit(tmp_path / "model.json")
    np.testing.assert_equal(asdict(loaded.model), asdict(learner.model_))
    for name in ("edges", "nodes", "bootstrap"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(saved, name), check_exact=True)
    pd.testing.assert_frame_equal(loaded.model.sample(5), learner.sample(5))
    assert loaded.settings["prior_knowledge"]["required"] == [["HR", "RBI"]]


@pytest.mark.parametrize("other", [GES(engine="fast"), PoissonMRF()])
def test_a_graph_without_a_model_loads_back(other, tmp_path):
    save_fit(FitResult.from_learner(other.fit(COUNTS)), tmp_path / "model.json")
    loaded = load_fit(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.adjacency_matrix, other.adjacency_matrix_)
    assert (loaded.kind, loaded.model) == (other.graph_kind, None)
    assert "fits no model" in report_html(loaded)


def test_a_fit_of_mrs_loads_back():
    saved = FitResult.from_learner(MRS().fit(COUNTS))
    assert "multiplies the mean by" in report_html(saved)
    assert report_html(parse_fit(fit_json(saved))) == report_html(saved)


def test_the_file_is_strict_json(learner):
    assert np.isinf(learner.model_.sizes).any()
    json.loads(fit_json(FitResult.from_learner(learner)), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda fit: fit.update(version=6),
            "format version 6, and this countdag reads versions 1 to 5",
        ),
        (lambda fit: fit.pop("format"), "not a saved fit"),
        (lambda fit: fit["edges"][0].update(weight="much"), "damaged at edges.0.weight"),
        (lambda fit: fit["edges"][0].update(child="nobody"), "names no node"),
        (lambda fit: fit["order"].reverse(), "breaks the order"),
        (lambda fit: fit["order"].pop(), "every name once"),
        (lambda fit: fit["model"]["scales"].pop(), "one entry a node"),
    ],
)
def test_damage_is_named(learner, tmp_path, damage, message):
    document = json.loads(fit_json(FitResult.from_learner(learner)))
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(CountDataError, match=message):
        load_fit(tmp_path / "model.json")


def test_a_cut_file_is_refused(tmp_path):
    (tmp_path / "model.json").write_text('{"format": "countdag-fit", ')
    with pytest.raises(CountDataError, match=r"model\.json: This is not JSON.*line 1"):
        load_fit(tmp_path / "model.json")


def fit_with_everything(mechanism, n_hidden):
    generator = GENERATORS[mechanism](batches=2, batch_sd=0.2, targeted=0.3, knock_down=0.7)
    drawn = generator.draw(n=300, p=4, d=1, seed=0)
    rng = np.random.default_rng(0)
    given = {
        "exposure": rng.uniform(0.98, 1.02, 300),
        "covariates": drawn.covariates.assign(age=rng.normal(size=300)),
        "interventions": [("drug",)] * 20 + drawn.interventions[20:],
    }
    learner = OrderSearch(mechanism=mechanism, n_hidden=n_hidden, n_restarts=0)
    return learner.fit(drawn.counts, **given), drawn.counts, given


@pytest.mark.parametrize("n_hidden", [0, 1])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_loads_back_with_its_context(mechanism, n_hidden):
    learner, counts, given = fit_with_everything(mechanism, n_hidden)
    assert mechanism in set(learner.nodes_["mechanism"])
    saved = FitResult.from_learner(learner)
    loaded = parse_fit(fit_json(saved))
    np.testing.assert_equal(asdict(loaded.model), asdict(learner.model_))
    score = loaded.model.log_likelihood(counts, **given).sum(axis=1).mean()
    assert np.isfinite(score)
    assert score == learner.score(counts, **given)
    given |= {"do": {"x0": 2}, "accept_guess": True}
    pd.testing.assert_frame_equal(loaded.model.sample(300, **given), learner.sample(300, **given))
    assert report_html(loaded) == report_html(saved)


@pytest.fixture(scope="module")
def full_text():
    learner, counts, given = fit_with_everything("trials", 1)
    return fit_json(FitResult.from_learner(learner, learner.bootstrap(counts, 1, **given)))


def child(fit):
    return next(each for each in fit["model"]["equations"] if each["trials"] is not None)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda fit: child(fit).update(mechanism="magic"), "no mechanism 'magic'"),
        (lambda fit: child(fit).update(family="poisson"), "does not suit"),
        (lambda fit: child(fit)["coefs"][0].pop(), "a weight for each input"),
        (lambda fit: child(fit).update(trials=None), "trials must be a parent"),
        (lambda fit: child(fit).update(constants={}), "constants must be"),
        (lambda fit: child(fit)["constants"].update(overflow_chance=-1), "cannot be negative"),
        (lambda fit: child(fit).update(tamed=[99]), "tamed"),
        (lambda fit: child(fit)["context"].__setitem__(0, 99), "context does not match"),
        (lambda fit: fit["model"].update(n_hidden=9), "context does not match"),
        (lambda fit: fit["details"].update(n_hidden=2), "differ in n_hidden"),
        (lambda fit: fit["model"].update(reference_exposure="Infinity"), "reference_exposure"),
        (lambda fit: fit["model"]["scales"][0].__setitem__(0, 1e9), "lowest"),
        (lambda fit: fit["model"]["covariates"][0]["shares"].pop(), "'batch' must have shares"),
        (lambda fit: fit["model"]["covariates"][1].update(scale=0), "'age' must have"),
        (lambda fit: fit["edges"].pop(), "parents differ"),
        (lambda fit: fit["edges"].append(fit["edges"][0]), "listed twice"),
        (lambda fit: fit["edges"][0].update(weight=7.5), "weight.*differs"),
        (lambda fit: fit["order"].reverse(), "breaks the order"),
        (lambda fit: fit["edges"][0].update(basis="faith"), "edges.0.basis"),
        (lambda fit: fit["edges"][0].pop("support"), "support"),
        (lambda fit: fit["bootstrap"][0].update(child="nobody"), "'nobody'.*no node"),
        (lambda fit: fit["curves"][0].__setitem__(1, "nobody"), "'nobody'.*no node"),
        (lambda fit: fit["curves"][0].__setitem__(2, "NaN"), "curves.0.2"),
        (lambda fit: fit["hidden_scores"]["rows"].pop(), "one score a row"),
    ],
)
def test_damage_to_a_full_model_is_named(full_text, damage, message):
    document = json.loads(full_text)
    damage(document)
    with pytest.raises(CountDataError, match=message):
        parse_fit(json.dumps(document))
