import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

from countdag.glm import cholesky
from countdag.glm.families.negbin import _gammas
from countdag.glm.likelihood.fitter import NodeFitter
from countdag.glm.simd import bounded_exp, positive_log


def table(size, n=500):
    rng = np.random.default_rng(3)
    X, offset = rng.poisson(4, size=(n, 3)), rng.normal(0, 0.3, n)
    rate = np.exp(1 + 0.2 * X[:, 0] - 0.15 * X[:, 1] + offset)
    y = rng.poisson(rate if size is None else rng.gamma(size, rate / size))
    return np.column_stack([X, y]).astype(float), offset


def fitted(counts, offset, family, parents=(0, 1)):
    fitter = NodeFitter(counts, counts, offset, family, tol=1e-10)
    return fitter, fitter.fit(3, parents, fitter.roots[3])


@pytest.mark.parametrize("size", [None, 0.5, 8.0])
def test_fit_matches_statsmodels(size):
    counts, offset = table(size)
    fitter, fit = fitted(counts, offset, "poisson" if size is None else "negbin")
    model = sm.Poisson if size is None else sm.NegativeBinomial
    peer = model(counts[:, 3], sm.add_constant(counts[:, :2]), offset=offset)
    peer = peer.fit(method="newton", start_params=peer.fit(disp=0, maxiter=200).params, disp=0)
    np.testing.assert_allclose(fit.coefs[:-1] / fitter.scale[:2], peer.params[1:3], rtol=1e-4)
    np.testing.assert_allclose(fit.variances**0.5 / fitter.scale[:2], peer.bse[1:3], rtol=1e-3)
    price = fit.family.n_parameters * fitter.parameter_price
    assert fit.score + price - special.gammaln(counts[:, 3] + 1).sum() == pytest.approx(peer.llf)
    assert 1 / fit.size == pytest.approx(0 if size is None else peer.params[-1], rel=1e-4)


def test_score_test_matches_statsmodels():
    counts, offset = table(None)
    fitter, fit = fitted(counts, offset, "poisson", parents=(0,))
    peer = sm.GLM(counts[:, 3], sm.add_constant(counts[:, 0]), sm.families.Poisson(), offset=offset)
    statistic = peer.fit().score_test(exog_extra=counts[:, [1]])[0]
    assert fitter.score_tests(fit)[1] == pytest.approx(np.squeeze(statistic), rel=1e-5)


def test_score_test_sees_a_parent_with_huge_counts():
    counts, offset = table(None)
    counts[:3, 1], counts[:3, 3] = 1e5, 0
    fitter, fit = fitted(counts, offset, "poisson", parents=(0,))
    assert fitter.score_tests(fit)[1] > 30  # far above the price of an edge


@pytest.mark.parametrize(("size", "family"), [(None, "poisson"), (2.0, "negbin"), (10.0, "negbin")])
def test_auto_picks_the_family(size, family):
    assert fitted(*table(size), "auto")[1].family.name == family


def test_negbin_on_poisson_counts_reaches_the_poisson_likelihood():
    counts, offset = table(None)
    fitter, negbin = fitted(counts, offset, "negbin")
    gain = negbin.score + fitter.parameter_price - fitted(counts, offset, "poisson")[1].score
    assert -0.01 < gain < 3


def test_elementary_functions():
    x = np.linspace(-99, 99, 501)
    np.testing.assert_allclose([bounded_exp(v) for v in x], np.exp(x), rtol=2e-14)
    np.testing.assert_allclose([positive_log(v) for v in np.exp(x)], x, rtol=1e-14, atol=1e-15)
    for v in np.geomspace(1e-3, 1e9, 40):
        expected = special.gammaln(v), special.digamma(v), special.polygamma(1, v)
        np.testing.assert_allclose(_gammas(v), expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("removed", [0, 4, 10])
def test_cholesky_updates_match_numpy(removed):
    A = np.random.default_rng(0).normal(size=(40, 11))
    H = A.T @ A
    r = H.copy()
    cholesky.factorise(r, 10)
    cholesky.append(r, 10, H[10, :10].copy(), H[10, 10])
    cholesky.remove(r, 11, removed)
    kept = np.delete(np.arange(11), removed)
    x = np.ones(10)
    cholesky.solve(r, 10, x)
    np.testing.assert_allclose(x, np.linalg.solve(H[np.ix_(kept, kept)], np.ones(10)))
