"""Interventions through fit, score, sample and the bootstrap, on a -> b -> c and a lone d."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countdag import OrderSearch
from countdag.counts import as_count_table
from countdag.errors import CountDataError, CountDataWarning, ParameterError

N = 900
TARGETS = [None, "a", "b"] * (N // 3)


def draw(targets, left=0.0, seed=0):
    """The counts, and their true log-likelihood. A target keeps ``left`` of its mean."""
    rng, columns, value = np.random.default_rng(seed), {}, 0.0
    means = {
        "a": lambda: 6.0,
        "b": lambda: 2 * (1 + columns["a"]) ** 0.8,
        "c": lambda: 30 * (1 + columns["b"]) ** -0.6,
        "d": lambda: np.where([entry == "drug" for entry in targets], 12, 4),
    }
    for name, mean in means.items():
        rates = mean() * np.where([name in [*np.ravel(entry)] for entry in targets], left, 1)
        columns[name] = rng.poisson(rates)
        value += stats.poisson.logpmf(columns[name], rates).mean()
    return pd.DataFrame(columns), value


def fit(targets, left=0.0):
    return OrderSearch(n_restarts=0).fit(draw(targets, left)[0], interventions=targets)


def arrows(learner):
    return learner.edges_[["parent", "child", "basis"]].to_numpy().tolist()


CHAIN = [["a", "b", "intervention"], ["b", "c", "intervention"]]


@pytest.fixture(scope="module")
def partial():
    return fit(TARGETS, 0.3)


@pytest.mark.parametrize("left", [0.0, 0.3])
@pytest.mark.parametrize("targets", [TARGETS, [[], ["a"], ("a", "b")] * (N // 3)])
def test_knock_downs_direct_edges_and_are_measured(targets, left):
    found = fit(targets, left)
    assert arrows(found) == CHAIN
    fresh, truth = draw(targets, left, seed=1)
    assert found.score(fresh, interventions=targets) == pytest.approx(truth, abs=0.05)
    drawn = found.sample(3000, interventions=[targets[2]] * 3000)
    expected = draw([targets[2]] * 3000, left)[0]
    # A level rests on about 400 counts, so this is four standard errors.
    np.testing.assert_allclose(drawn.mean(), expected.mean(), rtol=0.2, atol=0.02)


def test_a_partial_knock_down_leaves_the_parents_acting(partial):
    targeted = partial.model_.equations[1].targeted
    assert targeted.parents_act
    assert targeted.level == pytest.approx(0.3, abs=0.03)


def test_do_moves_only_the_descendants(partial):
    drawn = partial.sample(4000, do={"b": 3}).mean()
    np.testing.assert_allclose(drawn, [6, 3, 30 * 4**-0.6, 4], rtol=0.06)
    assert partial.sample(3, do={"b": [1, 2, 3]})["b"].tolist() == [1, 2, 3]
    for do in ({"z": 1}, {"b": -1}, {"b": 0.5}, {"b": [1, 2]}, ["b"]):
        with pytest.raises(ParameterError, match="do"):
            partial.sample(3, do=do)
    with pytest.raises(CountDataError, match="saw no intervention on 'c'"):
        partial.sample(1, interventions=["c"])


def test_a_target_that_is_no_column_shifts_nodes_and_directs_nothing():
    targets = [None, "drug"] * (N // 2)
    with pytest.warns(CountDataWarning, match="not among the columns: 'drug'"):
        found = fit(targets)
    assert len(found.edges_) == 2
    assert "intervention" not in set(found.edges_["basis"])
    drawn = found.sample(2000, interventions=["drug"] * 2000)
    np.testing.assert_allclose(drawn[["a", "d"]].mean(), [6, 12], rtol=0.06)


def test_a_node_that_is_set_in_every_row_has_no_parents():
    found = fit(["b"] * N, 0.5)
    assert "b" not in set(found.edges_["child"])
    assert ["b", "c", "intervention"] in arrows(found)
    expected = draw(["b"] * N, 0.5)[0]["b"].mean()
    for targets in (None, ["b"] * 2000):
        sampled = found.sample(2000, interventions=targets)
        assert sampled["b"].mean() == pytest.approx(expected, rel=0.06)


def test_the_bootstrap_resamples_within_targets(partial):
    counts = draw(TARGETS, 0.3)[0]
    assert as_count_table(counts, interventions=TARGETS).groups.tolist() == [0, 1, 2] * (N // 3)
    pairs = partial.bootstrap(counts, 3, interventions=TARGETS).set_index(["parent", "child"])
    assert pairs["frequency"][[("a", "b"), ("b", "c")]].tolist() == [1, 1]
    with pytest.raises(CountDataError, match="fitted with interventions"):
        partial.bootstrap(counts, 1)


def test_targets_are_matched_by_index_and_by_position():
    counts = pd.DataFrame({"a": [1, 2, 3], "b": 1}, list("xyz"))
    given = pd.Series({"z": "a", "y": np.nan, "x": "b"}, dtype="category")
    rows = as_count_table(counts, interventions=given).interventions.rows
    assert {name: list(found) for name, found in rows.items()} == {"a": [2], "b": [0]}
    for given in ([None, 1, None], pd.Series([None, 1, None])):  # the Series holds floats
        rows = as_count_table(counts.to_numpy(), interventions=given).interventions.rows
        assert {name: list(found) for name, found in rows.items()} == {"x1": [1]}


@pytest.mark.parametrize(
    "given", ["abc", ["a"], {"a": [0]}, [True, False, True], [0.5] * 3, np.eye(3, 2, dtype=int)]
)
def test_other_forms_are_refused(given):
    with pytest.raises(CountDataError, match="interventions must"):
        as_count_table(np.ones((3, 2)), interventions=given)
