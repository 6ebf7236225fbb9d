"""Single fits, against statsmodels and against scipy's optimiser on scipy's distributions."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from countdag.counts import as_count_table
from countdag.models.fitter import Fitter
from countdag.models.mechanisms import MECHANISMS
from countdag.models.refit import model_of

N = 800


def parents(rng):
    return np.column_stack(
        [rng.poisson(12, N), rng.negative_binomial(3, 0.4, N), rng.poisson(4, N)]
    )


def counts_around(mean, size, rng):
    return rng.poisson(mean if size is None else rng.gamma(size, mean / size))


def fitted(X, y, name, family="auto", parents=(0, 1), **given):
    """The last column's fit under one mechanism, and its fitter."""
    table = as_count_table(np.column_stack([X, y]), **given)
    fitter = Fitter(table, np.arange(table.n_columns), [MECHANISMS[name]], family)
    plain = fitter.fit(parents, fitter.roots[-1])
    return fitter, MECHANISMS[name].rival(fitter.nodes[-1], parents, plain, -np.inf)


def log_likelihood(fitter, fit):
    equations = [fitter.equation(each) for each in (*fitter.roots[:-1], fit)]
    model = model_of(fitter, equations, range(len(equations)))
    last = model.distribution(fit.node, model.conditions(fitter.table))
    return last.log_pmf(fitter.table.column(fit.node)).sum()


FEATURES = {
    "log_linear": lambda x: x,
    "power_law": np.log1p,
    "saturating": lambda x: x**2 / (x**2 + np.nanmedian(np.where(x > 0, x, np.nan), axis=0) ** 2),
}


@pytest.mark.parametrize("size", [None, 0.5, 8.0])
@pytest.mark.parametrize("name", FEATURES)
def test_log_links_match_statsmodels(name, size):
    rng = np.random.default_rng(3)
    X, offset, age = parents(rng), rng.normal(0, 0.3, N), rng.normal(size=N)
    offset -= offset.mean()
    design = np.column_stack(
        [np.ones(N), stats.zscore(age), FEATURES[name](X[:, :2] / np.exp(offset)[:, None])]
    )
    y = counts_around(np.exp(design @ [1, 0.2, 0.05, -0.15] + offset), size, rng)
    fitter, fit = fitted(X, y, name, exposure=np.exp(offset), covariates={"age": age})
    peer = (sm.Poisson if size is None else sm.NegativeBinomial)(y, design, offset=offset)
    peer = peer.fit(method="newton", start_params=peer.fit(disp=0, maxiter=200).params, disp=0)
    equation = fitter.equation(fit)
    assert equation.family == ("poisson" if size is None else "negbin")
    np.testing.assert_allclose(equation.coefs[0], peer.params[:4], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(equation.std_errors[0], peer.bse[:4], rtol=1e-3)
    assert 1 / equation.size == pytest.approx(0 if size is None else peer.params[-1], rel=1e-4)
    assert log_likelihood(fitter, fit) == pytest.approx(peer.llf)
    searched = fit.estimate.value - special.gammaln(y + 1).sum()
    assert searched == pytest.approx(peer.llf, abs=0.02)


@pytest.mark.filterwarnings("ignore:The Identity link")
def test_additive_matches_statsmodels():
    rng = np.random.default_rng(0)
    X = parents(rng)
    y = rng.poisson(2 + X[:, :2] @ [0.4, 1.3])
    fitter, fit = fitted(X, y, "additive")
    family = sm.families.Poisson(sm.families.links.Identity())
    peer = sm.GLM(y, sm.add_constant(X[:, :2]), family).fit()
    np.testing.assert_allclose(fitter.equation(fit).coefs[0], peer.params, rtol=1e-4)
    np.testing.assert_allclose(fitter.equation(fit).std_errors[0], peer.bse, rtol=1e-4)
    assert log_likelihood(fitter, fit) == pytest.approx(peer.llf)


def test_excess_zeros_match_statsmodels():
    rng = np.random.default_rng(0)
    X = parents(rng)
    design = sm.add_constant(np.log1p(X[:, :2]))
    kept = rng.random(N) > special.expit(design @ [-4, 2, -1])
    y = counts_around(np.exp(design @ [0, 0.5, 0.4]), 4, rng) * kept
    fitter, fit = fitted(X, y, "excess_zeros")
    peer = sm.ZeroInflatedNegativeBinomialP(y, design, design)
    peer = peer.fit(start_params=[-4, 2, -1, 0, 0.5, 0.4, 0.25], maxiter=500, gtol=1e-9, disp=0)
    equation = fitter.equation(fit)
    np.testing.assert_allclose(equation.coefs[::-1].ravel(), peer.params[:-1], atol=2e-4)
    np.testing.assert_allclose(equation.std_errors[::-1].ravel(), peer.bse[:-1], rtol=0.1)
    assert log_likelihood(fitter, fit) == pytest.approx(peer.llf)


@pytest.mark.parametrize("size", [None, 6.0])
def test_trials_reach_the_maximum_of_scipys_likelihood(size):
    rng = np.random.default_rng(1)
    X = parents(rng)
    design = sm.add_constant(np.log1p(X[:, :2]))
    chance = special.expit(design @ [-3, 1, 0.6])
    y = rng.binomial(
        X[:, 0], chance if size is None else rng.beta(size * chance, size * (1 - chance))
    )
    y[:3] = X[:3, 0] + [1, 1, 4]  # a broken total
    fitter, fit = fitted(X, y, "trials")

    def loss(theta):
        chance = special.expit(design[3:] @ theta[:3])
        if size is None:
            return -stats.binom.logpmf(y[3:], X[3:, 0], chance).sum()
        shapes = np.exp(theta[3]) * np.array([chance, 1 - chance])
        return -stats.betabinom.logpmf(y[3:], X[3:, 0], *shapes).sum()

    best, equation = optimize.minimize(loss, [-3, 1, 0.6, 2]), fitter.equation(fit)
    assert (equation.trials, equation.family) == (
        0,
        "binomial" if size is None else "beta_binomial",
    )
    np.testing.assert_allclose(equation.coefs[0], best.x[:3], atol=1e-3)
    assert equation.size == pytest.approx(np.inf if size is None else np.exp(best.x[3]), rel=1e-3)
    # The search's score is the model's likelihood, less the prices.
    prices = fitter.design.parameter_penalty * (0.5 if size is None else 1.5) + 0.5 + np.log(4)
    searched = fit.score + prices - special.gammaln(y + 1).sum()
    assert searched == pytest.approx(log_likelihood(fitter, fit), abs=0.1)


@pytest.mark.parametrize("scale", [0.02, 1.0])
def test_bursts_match_scipys_optimum(scale):
    rng = np.random.default_rng(0)
    X = parents(rng)
    design = sm.add_constant(X[:, :2])
    y = rng.negative_binomial(scale * design @ [1, 0.2, 0.6] / 2, 1 / 3)
    fitter, fit = fitted(X, y, "bursts")

    def loss(theta):
        size = np.exp(theta[3])
        return -stats.nbinom.logpmf(y, size * scale * design @ theta[:3], size / (1 + size)).sum()

    best = optimize.minimize(loss, [1, 0.2, 0.6, -0.7], method="Nelder-Mead", tol=1e-8)
    np.testing.assert_allclose(fitter.equation(fit).coefs[0] / scale, best.x[:3], atol=1e-3)
    assert log_likelihood(fitter, fit) == pytest.approx(-best.fun)
    assert fit.estimate.value - special.gammaln(y + 1).sum() == pytest.approx(-best.fun, abs=0.05)


def test_the_branching_score_is_near_the_exact_likelihood():
    rng = np.random.default_rng(0)
    X = parents(rng)
    y = rng.binomial(X[:, :2], [0.3, 0.7]).sum(axis=1) + rng.poisson(1, N)
    fitter, fit = fitted(X, y, "branching")
    assert fit.mechanism.name == "branching"
    searched = fit.score - special.gammaln(y + 1).sum()
    assert searched == pytest.approx(log_likelihood(fitter, fit), abs=0.3)
    assert fit.score > fitted(X, y, "additive")[1].score + 20


@pytest.mark.parametrize("filled", [1.0, 0.1])
def test_score_test_matches_statsmodels(filled):
    rng = np.random.default_rng(0)
    X = parents(rng)
    X[:, 2] *= rng.random(N) < filled
    y = rng.poisson(np.exp(0.1 * X[:, 0] - 0.1 * X[:, 2]))
    fitter, fit = fitted(X, y, "log_linear", "poisson", parents=(0,))
    peer = sm.GLM(y, sm.add_constant(X[:, 0]), sm.families.Poisson()).fit()
    statistic = np.squeeze(peer.score_test(exog_extra=X[:, [2]])[0])
    assert fitter.score_tests(fit, np.array([2]))[0] == pytest.approx(statistic, rel=0.01)


def test_score_test_sees_a_parent_with_huge_counts():
    rng = np.random.default_rng(0)
    X = parents(rng)
    y = rng.poisson(np.exp(0.1 * X[:, 0] - 0.15 * X[:, 1]))
    X[:3, 1], y[:3] = 1e5, 0
    fitter, fit = fitted(X, y, "log_linear", "poisson", parents=(0,))
    assert fitter.score_tests(fit, np.array([1]))[0] > 30  # far above the price of an edge


def test_negbin_on_poisson_counts_reaches_the_poisson_likelihood():
    rng = np.random.default_rng(0)
    X = parents(rng)
    y = rng.binomial(30, special.expit(0.1 * X[:, 0] - 3))
    poisson, negbin = (fitted(X, y, "log_linear", family)[1] for family in ("poisson", "negbin"))
    assert negbin.estimate.value == pytest.approx(poisson.estimate.value, abs=0.05)


@pytest.mark.parametrize(("slope", "n_penalties"), [(0.8, 0), (-0.8, 1)])
def test_a_parent_that_subtracts_pays_for_a_second_weight(slope, n_penalties):
    rng = np.random.default_rng(0)
    cause = rng.poisson(10, 400)
    table = as_count_table(np.column_stack([cause, rng.poisson(30 + slope * cause)]))
    fitter = Fitter(table, np.arange(2), [MECHANISMS["additive"]], "poisson")
    fit = fitter.fit((0,), fitter.roots[1])
    assert fit.estimate.value - fit.score == pytest.approx(n_penalties * np.log(400) / 2)
