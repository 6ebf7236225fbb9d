"""Columns of 0 and 1; and a weight's sign, which is that of its effect on the mean."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from countdag import OrderSearch, PriorKnowledge
from countdag.io.fits.model_json import fit_json, parse_fit
from countdag.io.fits.result import FitResult
from countdag.models.mechanisms import MECHANISMS
from countdag.simulate import GENERATORS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(X, required, **given):
    return OrderSearch(prior_knowledge=PriorKnowledge(required=required)).fit(X, **given)


def test_a_column_of_0_and_1_is_a_logistic_regression():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"dose": rng.poisson(4, 1500)})
    X["cured"] = rng.binomial(1, expit(1.5 * np.log1p(X["dose"]) - 2))
    found = fitted(X, [("dose", "cured")])
    peer = sm.Logit(X["cured"], sm.add_constant(np.log1p(X["dose"]))).fit(disp=0)
    ours = found.edges_[["weight", "naive_std_error"]].iloc[0]
    np.testing.assert_allclose(ours, [peer.params["dose"], peer.bse["dose"]], rtol=1e-4)
    assert found.model_.log_likelihood(X)[:, 1].sum() == pytest.approx(peer.llf)
    assert found.nodes_["mechanism"].tolist() == ["none", "yes_or_no"]
    assert set(found.sample(2000)["cured"]) == {0, 1}
    assert np.isfinite(found.score(X.assign(cured=2)))


@pytest.mark.parametrize(("ones", "family"), [(8, "poisson"), (40, "bernoulli")])
def test_a_count_so_rare_that_no_2_was_to_be_expected_stays_a_count(ones, family):
    X = pd.DataFrame({"mark": np.arange(200) < ones, "other": np.arange(200) % 3}).astype(int)
    assert fitted(X, []).nodes_["family"].iloc[0] == family


@pytest.mark.parametrize("targets", [None, ["treated"] * 2000], ids=["observed", "assigned"])
def test_a_yes_is_the_same_in_a_row_of_any_size_and_a_rare_count_is_not(targets):
    rng = np.random.default_rng(0)
    size, treated = rng.lognormal(0, 1, 2000), rng.binomial(1, 0.4, 2000)
    rare = rng.poisson(0.015 * size).clip(max=1)
    X = pd.DataFrame({"treated": treated, "reads": rng.poisson(size * (5 + 10 * treated))})
    given = {"exposure": size, "interventions": targets}
    found = fitted(X.assign(rare=rare), [("treated", "reads")], **given)
    assert found.nodes_["family"].tolist() == ["bernoulli", "poisson", "poisson"]
    loaded = parse_fit(fit_json(FitResult.from_learner(found))).model
    for model in (found, loaded):
        assert set(model.sample(2000, **given)["treated"]) == {0, 1}
        drawn = model.sample(2000, exposure=np.full(2000, 10.0), do={"treated": 1})
        assert drawn["reads"].mean() == pytest.approx(150, rel=0.03)


@pytest.mark.parametrize("seed", range(20))
def test_more_zeros_outweigh_larger_counts(seed):
    rng = np.random.default_rng(seed)
    rain, batch = rng.negative_binomial(2, 0.4, 1500), rng.integers(0, 2, 1500)
    is_open = rng.random(1500) < expit(2.5 - 2 * np.log1p(rain) - 2 * batch)
    sales = is_open * rng.negative_binomial(8, 8 / (8 + 5 * (1 + rain) ** 0.3 * 1.3**batch))
    X = pd.DataFrame({"rain": rain, "sales": sales})
    found = fitted(X, [("rain", "sales")], covariates={"batch": batch + 0.5})
    equation, edge = found.model_.equations[1], found.edges_.iloc[0]
    assert (equation.mechanism, equation.slopes[0, 0] > 0) == ("excess_zeros", True)
    inputs = sm.add_constant(np.column_stack([np.log1p(rain), batch]))
    on_the_mean = sm.GLM(sales, inputs, sm.families.Poisson()).fit().params
    assert edge["weight"] == pytest.approx(on_the_mean[1], abs=0.15)
    assert edge["weight"] < 0
    assert "multiplies the mean by 0." in edge["meaning"]
    assert found.model_.effects().loc["sales"].item() < 0


@pytest.mark.parametrize("name", MECHANISMS)
def test_each_weight_has_the_sign_of_its_effect_on_the_mean(name):
    counts = GENERATORS[name]().draw(n=500, p=5, d=2, seed=0).counts
    model = OrderSearch(mechanism=name, n_restarts=0).fit(counts).model_
    assert len(model.edges)
    for parent, child, weight in model.edges[["parent", "child", "weight"]].itertuples(index=False):
        raised = counts + np.eye(5)[parent]
        assert (model.means(raised) - model.means(counts))[:, child].mean() * weight > 0


def test_a_part_that_never_passed_its_total_is_never_drawn_above_it():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"reads": rng.negative_binomial(8, 0.002, 400)})
    X["variants"] = rng.binomial(X["reads"], 0.02)
    found = OrderSearch(mechanism="trials").fit(X)
    drawn = found.sample(20_000)
    assert (drawn["variants"] <= drawn["reads"]).all()
    assert drawn["variants"].std() == pytest.approx(X["variants"].std(), rel=0.1)
    assert found.nodes_["dispersion"].iloc[1] == pytest.approx(1, abs=0.15)
    assert np.isfinite(found.score(X.assign(variants=X["reads"] + 1)))
