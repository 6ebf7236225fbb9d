import numpy as np
import pytest

from countdag.glm.lasso.gradient import descend


def regression(seed, n=200, k=5):
    rng = np.random.default_rng(seed)
    z = np.vstack([np.ones(n), rng.poisson(2, (k, n))])
    return z, rng.poisson(np.exp(1 + 0.2 * z[1] - 0.2 * z[2])).astype(float)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lam", [0.01, 0.3])
def test_given_time_it_meets_the_kkt_conditions(seed, lam):
    z, y = regression(seed)
    coefs = descend(z, y, lam, 1e-10, 100_000)
    pull, penalty = z @ (y - np.exp(coefs @ z)) / len(y), np.r_[0, [lam] * 5]
    np.testing.assert_allclose(pull[coefs != 0], (penalty * np.sign(coefs))[coefs != 0], atol=1e-5)
    assert (np.abs(pull) <= penalty + 1e-5).all()


def test_a_loose_tolerance_stops_short_of_the_intercept():
    z, y = regression(0)
    assert descend(z, y, 0.1, 1e-2, 1000)[0] < descend(z, y, 0.1, 1e-10, 100_000)[0] - 0.2


def test_a_response_of_zeros_ends_with_finite_coefficients():
    z, y = regression(0)
    assert np.isfinite(descend(z, 0 * y, 0.1, 1e-3, 1000)).all()
