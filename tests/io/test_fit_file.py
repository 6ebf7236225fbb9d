"""A saved fit loads back exactly, and a damaged one is refused."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from countdag import GES, OrderSearch, PoissonMRF, PriorKnowledge
from countdag.errors import CountDataError
from countdag.io import load_mlb
from countdag.io.fits.model_json import fit_json, load_fit, save_fit
from countdag.io.fits.result import FitResult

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


def test_the_file_is_strict_json(learner):
    assert np.isinf(learner.model_.sizes).any()
    json.loads(fit_json(FitResult.from_learner(learner)), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda fit: fit.update(version=3),
            "format version 3, and this countdag reads versions 1 to 2",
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
