from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from countdag.errors import CountDataError, ParameterError
from countdag.glm import poisson_lasso_cv, poisson_lasso_path
from countdag.simulate import PoissonSEM

pytestmark = pytest.mark.filterwarnings("error")

GLMNET = Path(__file__).with_name("glmnet")
CASES = ["scaled", "nonpositive", "offset", "huge_counts", "paper_sparse", "paper_dense", "wide"]


def objective(X, y, lambdas, intercepts, coefs, offset):
    eta = intercepts[:, None] + coefs @ X.T + offset
    return (np.exp(eta) - y * eta).mean(axis=1) + lambdas * (np.abs(coefs) @ X.std(axis=0))


def assert_optimal(X, y, path, sign="any", offset=0.0):
    varies = np.ptp(X, axis=0) > 0
    Z = (X[:, varies] - X[:, varies].mean(axis=0)) / X[:, varies].std(axis=0)
    assert not path.coefs[:, ~varies].any()
    for lam, intercept, coefs in zip(path.lambdas, path.intercepts, path.coefs, strict=True):
        residual = np.exp(intercept + X @ coefs + offset) - y
        gradient, b = Z.T @ residual / len(y), coefs[varies]
        pull = {"any": np.abs(gradient), "nonpositive": gradient, "nonnegative": -gradient}[sign]
        violation = np.where(b != 0, np.abs(gradient + lam * np.sign(b)), pull - lam)
        rounding = 1e-8 * (y.mean() + 1)
        assert abs(residual.mean()) <= rounding
        assert violation.max(initial=0) <= 1e-3 * lam + rounding
        assert sign != "nonpositive" or (b <= 0).all()
        assert sign != "nonnegative" or (b >= 0).all()


def stored(name):
    case = dict(np.load(GLMNET / f"{name}.npz"))
    return case, {"offset": case["offset"], "sign": "any" if case["upper"][0] else "nonpositive"}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.poisson(3, size=(80, 4)).astype(float)
    return X, rng.poisson(np.exp(1 + 0.3 * X[:, 0] - 0.2 * X[:, 1])).astype(float)


@pytest.mark.parametrize("name", CASES)
def test_objective_is_no_worse_than_glmnets(name):
    case, options = stored(name)
    X, y, lambdas, coefs = case["X"], case["y"], case["lambdas"], case["coefs"]
    path = poisson_lasso_path(X, y, lambdas, **options)
    ours = objective(X, y, lambdas, path.intercepts, path.coefs, case["offset"])
    theirs = objective(X, y, lambdas, coefs[:, 0], coefs[:, 1:], case["offset"])
    assert (ours - theirs).max() <= 1e-6 * np.ptp(theirs)


@pytest.mark.parametrize("name", [name for name in CASES if name != "nonpositive"])
def test_grid_is_glmnets(name):
    case, options = stored(name)
    path = poisson_lasso_path(case["X"], case["y"], 20, **options)
    np.testing.assert_allclose(path.lambdas, case["lambdas"], rtol=1e-6)
    assert not path.coefs[0].any()
    assert path.coefs[1].any()


@pytest.mark.parametrize("loss", ["mse", "deviance"])
@pytest.mark.parametrize("name", CASES)
def test_errors_are_cv_glmnets(name, loss):
    case, options = stored(name)
    cv = poisson_lasso_cv(
        case["X"], case["y"], case["lambdas"], case["folds"], loss=loss, tol=1e-6, **options
    )
    np.testing.assert_allclose(cv.mean_error, case[loss][:, 0], rtol=1e-3)
    np.testing.assert_allclose(cv.std_error, case[loss][:, 1], rtol=3e-3)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(3, 60),
    k=st.integers(1, 70),
    scale=st.sampled_from([0.05, 3.0, 1e3, 1e7]),
    skew=st.sampled_from([0.0, 1.0, 3.0]),
    sign=st.sampled_from(["any", "nonpositive", "nonnegative"]),
    exposed=st.booleans(),
)
def test_kkt_conditions_hold(seed, n, k, scale, skew, sign, exposed):
    rng = np.random.default_rng(seed)
    X = rng.poisson(np.exp(skew * (rng.normal(size=(n, k)) + rng.normal(size=(n, 1))) / 2))
    offset = rng.normal(size=n) * exposed
    y = rng.poisson(scale * np.exp(offset + skew * rng.normal(size=n) / 3 - X[:, 0] / 2))
    assert_optimal(X, y, poisson_lasso_path(X, y, 12, sign=sign, offset=offset), sign, offset)


@pytest.mark.parametrize(("p", "d", "n"), [(20, 10, 100), (60, 5, 70), (60, 1, 25)])
def test_kkt_conditions_hold_on_the_papers_tables(p, d, n):
    counts = PoissonSEM().draw(n=n, p=p, d=d, seed=0).counts
    for node in range(p):
        X, y = np.delete(counts, node, axis=1), counts[:, node]
        path = poisson_lasso_cv(X, y).path
        assert_optimal(X, y, path)
        assert_optimal(X, y, poisson_lasso_path(X, y, path.lambdas[-1:]))  # no warm start


def test_lambda_zero_is_maximum_likelihood(data):
    X, y = data
    path = poisson_lasso_path(X, y, [0.0])
    expected = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit().params
    np.testing.assert_allclose([*path.intercepts, *path.coefs[0]], expected, atol=1e-7)


def test_leave_one_out_refits_without_each_row(data):
    X, y = data
    lambdas, errors = [1.0, 0.1], []
    for row in range(len(y)):
        path = poisson_lasso_path(np.delete(X, row, axis=0), np.delete(y, row), lambdas, tol=1e-8)
        errors.append((y[row] - np.exp(path.intercepts + path.coefs @ X[row])) ** 2)
    cv = poisson_lasso_cv(X, y, lambdas, "loo", tol=1e-8)
    np.testing.assert_allclose(cv.mean_error, np.mean(errors, axis=0), rtol=1e-6)
    np.testing.assert_allclose(cv.std_error, np.std(errors, axis=0, ddof=1) / 80**0.5, rtol=1e-6)


def test_results_follow_the_order_of_the_lambdas_given(data):
    ordered = poisson_lasso_cv(*data, [1.0, 0.3, 0.1])
    mixed = poisson_lasso_cv(*data, [0.1, 1.0, 0.3, 1.0])
    np.testing.assert_array_equal(mixed.mean_error, ordered.mean_error[[2, 0, 1, 0]])
    np.testing.assert_array_equal(mixed.path.coefs, ordered.path.coefs[[2, 0, 1, 0]])


def test_one_predictor(data):
    X, y = data
    path = poisson_lasso_cv(X[:, :1], y).path
    assert_optimal(X[:, :1], y, path)
    unpenalised = sm.GLM(y, sm.add_constant(X[:, 0]), sm.families.Poisson()).fit().params[1]
    assert path.coefs[-1, 0] == pytest.approx(unpenalised, rel=1e-3)


def test_no_predictor(data):
    X, y = data
    np.testing.assert_allclose(poisson_lasso_cv(X[:, :0], y).path.intercepts, np.log(y.mean()))


def test_constant_and_duplicate_predictors_leave_the_fit_unchanged(data):
    X, y = data
    plain = poisson_lasso_cv(X, y, tol=1e-7)
    padded = poisson_lasso_cv(np.column_stack([X, X[:, 0], np.full(80, 0.1)]), y, tol=1e-7)
    assert not padded.path.coefs[:, 5].any()
    shared = padded.path.coefs[:, 0] + padded.path.coefs[:, 4]
    np.testing.assert_allclose(shared, plain.path.coefs[:, 0], atol=1e-6)
    np.testing.assert_allclose(padded.mean_error, plain.mean_error, rtol=1e-5)


def test_predictor_that_is_constant_in_a_training_set(data):
    X, y = data
    X[:, 3] = np.arange(80) == 7
    assert np.isfinite(poisson_lasso_cv(X, y).mean_error).all()


@pytest.mark.parametrize("loss", ["mse", "deviance"])
def test_response_that_is_all_zero_in_a_training_set(data, loss):
    X, _ = data
    y = 3.0 * (np.arange(80) == 7)
    cv = poisson_lasso_cv(X, y, loss=loss)
    assert np.isfinite([cv.mean_error, cv.std_error]).all()
    assert cv.mean_error.min() >= 9 / 80
    assert_optimal(X, y, cv.path)


def test_response_that_is_all_zero(data):
    cv = poisson_lasso_cv(data[0], np.zeros(80))
    assert not cv.path.coefs.any()
    np.testing.assert_allclose(cv.mean_error, 0, atol=1e-30)


def test_huge_predictor_in_a_held_out_row(data):
    X, y = data
    X[5, 0] = 1e7
    cv = poisson_lasso_cv(X, y)
    assert np.isfinite([cv.mean_error, cv.std_error]).all()
    assert_optimal(X, y, cv.path)


def test_warns_when_it_does_not_converge(data):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        poisson_lasso_path(*data, [1e-3], max_iter=2)


def test_bad_input_is_named(data):
    X, y = data
    with pytest.raises(CountDataError, match="y is negative at row 0"):
        poisson_lasso_path(X, np.r_[-1, y[1:]])
    with pytest.raises(CountDataError, match=r"y must hold one number a row \(80\)"):
        poisson_lasso_path(X, y[1:])
    with pytest.raises(ParameterError, match="none below 0"):
        poisson_lasso_path(X, y, [-1.0])
    with pytest.raises(ParameterError, match="at least two folds"):
        poisson_lasso_cv(X, y, folds=np.zeros(80))
    X[3, 2] = np.nan
    with pytest.raises(CountDataError, match="row 3, column 2"):
        poisson_lasso_path(X, y)
