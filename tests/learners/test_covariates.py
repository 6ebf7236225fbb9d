"""Covariates through fit, score, sample and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from countdag import OrderSearch
from countdag.counts import as_count_table
from countdag.errors import CountDataError, CountDataWarning, ParameterError
from countdag.learners import LEARNERS, learner_class
from countdag.learners.core.bootstrap import resampled_rows

N, rng = 600, np.random.default_rng(1)
FACTS = pd.DataFrame(
    {
        "site": rng.choice(["north", "south", "west"], N, p=[0.5, 0.3, 0.2]),
        "age": rng.normal(50, 10, N),
        "smokes": rng.random(N) < 0.3,
    },
    [f"s{row}" for row in range(N)],
)
SHIFT = 1 + 0.8 * (FACTS["site"] == "south") + 0.02 * (FACTS["age"] - 50) - 0.5 * FACTS["smokes"]
COUNTS = pd.DataFrame({name: rng.poisson(np.exp(SHIFT)) for name in "ab"}, FACTS.index)
COUNTS["c"] = rng.poisson(np.exp(SHIFT - 0.2 * COUNTS["a"]))


def search():
    return OrderSearch("poisson", n_restarts=0)


@pytest.fixture(scope="module")
def fitted():
    return search().fit(COUNTS, covariates=FACTS)


def test_effects_and_likelihood_match_statsmodels(fitted):
    assert fitted.edges_[["parent", "child"]].to_numpy().tolist() == [["a", "c"]]
    age = (FACTS["age"] - FACTS["age"].mean()) / FACTS["age"].std(ddof=0)
    terms = [FACTS["site"] == "south", FACTS["site"] == "west", age, FACTS["smokes"]]
    design = np.column_stack([np.ones(N), *terms, COUNTS["a"]]).astype(float)
    glm = sm.GLM(COUNTS["c"].to_numpy(), design, sm.families.Poisson()).fit()
    effects = fitted.model_.effects()
    assert list(effects) == ["site=south", "site=west", "age", "smokes=True"]
    np.testing.assert_allclose(effects.loc["c"], glm.params[1:5], atol=0.005)
    cells = fitted.model_.log_likelihood(COUNTS, covariates=FACTS)
    assert cells[:, 2].sum() == pytest.approx(glm.llf, abs=0.02)


@pytest.mark.parametrize(
    "given",
    [
        FACTS.sort_values("age"),
        pd.concat([FACTS, FACTS.rename(index="other {}".format)]),
        FACTS.reset_index(drop=True),
        FACTS.astype({"site": "category", "age": "Float64", "smokes": "boolean"}),
        FACTS.to_numpy(),
        FACTS.to_dict("list"),
        dict(FACTS.sort_values("age").items()),
        {
            "site": FACTS["site"].sort_values(),
            "age": FACTS["age"].to_numpy(),
            "smokes": FACTS["smokes"][::-1],
        },
    ],
)
def test_every_form_gives_the_same_terms(given):
    expected = as_count_table(COUNTS, covariates=FACTS).covariates.values
    np.testing.assert_allclose(as_count_table(COUNTS, covariates=given).covariates.values, expected)


def test_one_covariate_may_be_a_series_or_an_array():
    for given in (FACTS["site"][::-1], FACTS["site"].to_numpy(), list(FACTS["site"])):
        values = as_count_table(COUNTS, covariates=given).covariates.values
        np.testing.assert_array_equal(values[0], FACTS["site"] == "south")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (FACTS.iloc[1:], "lacks the rows 's0'"),
        (FACTS.to_numpy()[1:], r"a row for each row of X \(600\)"),
        ("site", "a row for each row"),
        (FACTS.assign(age=FACTS["age"].drop("s7")), "'age' is missing at row s7"),
        (FACTS.assign(age=np.inf), "'age' must be a finite number"),
        (FACTS.assign(who=FACTS.index), "'who' has 600 categories.*identifier"),
        (FACTS.assign(day=pd.Timestamp(0)), "'day' holds datetime"),
        (COUNTS[["a"]], "cannot also be a column of counts: 'a'"),
    ],
)
def test_faults_are_named(given, message):
    with pytest.raises(CountDataError, match=message):
        search().fit(COUNTS, covariates=given)


def test_a_collinear_covariate_is_named_and_changes_nothing(fitted):
    more = FACTS.assign(months=12 * FACTS["age"], planet="Earth")
    with pytest.warns(CountDataWarning, match="collinear.*'months', 'planet'"):
        found = search().fit(COUNTS, covariates=more)
    expected = fitted.score(COUNTS, covariates=FACTS)
    assert found.score(COUNTS, covariates=more) == pytest.approx(expected)


def test_score_takes_covariates_by_name_and_refuses_new_ones(fitted):
    cells = fitted.model_.log_likelihood(COUNTS, covariates=FACTS)
    alone = fitted.score(COUNTS.iloc[[5]], covariates=FACTS.iloc[::-1, ::-1].assign(unused=1))
    assert alone == pytest.approx(cells[5].sum())
    for given, message in (
        (FACTS.assign(site="east"), "did not see: 'east'"),
        (FACTS[["age"]], "lack the columns 'site', 'smokes'"),
        (None, "fitted with covariates"),
    ):
        with pytest.raises(CountDataError, match=message):
            fitted.score(COUNTS, covariates=given)


def test_samples_follow_the_covariates(fitted):
    south = pd.DataFrame({"site": "south", "age": 60, "smokes": False}, range(4000))
    drawn = fitted.sample(4000, covariates=south, do={"a": 5}).mean()
    np.testing.assert_allclose(drawn, [5, np.exp(2), np.exp(1)], rtol=0.12)
    assert fitted.sample(4000)["b"].mean() == pytest.approx(COUNTS["b"].mean(), rel=0.08)


def test_the_bootstrap_keeps_the_covariates_and_their_groups(fitted):
    pairs = fitted.bootstrap(COUNTS, 4, covariates=FACTS).set_index(["parent", "child"])
    assert pairs["either_frequency"]["a", "c"] == 1
    assert pairs["either_frequency"].get(("a", "b"), 0) <= 0.25
    with pytest.raises(CountDataError, match="fitted with covariates"):
        fitted.bootstrap(COUNTS, 1)
    groups = as_count_table(COUNTS, covariates=FACTS).groups
    rows, kinds = resampled_rows(groups, np.random.default_rng(0)), FACTS[["site", "smokes"]]
    np.testing.assert_array_equal(kinds.iloc[rows], kinds)
    assert len(set(rows)) / N == pytest.approx(1 - np.exp(-1), abs=0.05)


@pytest.mark.parametrize("n_rows", [3, 601, 70_000])
def test_without_groups_the_bootstrap_draws_the_rows_of_version_0_1(n_rows):
    rows = resampled_rows(np.zeros(n_rows, dtype=np.int64), np.random.default_rng(4))
    np.testing.assert_array_equal(rows, np.random.default_rng(4).integers(n_rows, size=n_rows))


@pytest.mark.parametrize("name", sorted(LEARNERS.keys() - {"order_search", "latent_rates", "auto"}))
def test_other_learners_refuse_what_they_cannot_use(name):
    given = {"covariates": FACTS, "interventions": ["a", None] * (N // 2)}
    if name != "mrs":
        given["exposure"] = np.ones(N)
    learner = learner_class(name)()
    for key, value in given.items():
        for method in (learner.fit, learner.bootstrap):
            with pytest.raises(ParameterError, match=f"takes no {key}"):
                method(COUNTS, **{key: value})
