"""Each distribution's probabilities, distribution function, moments and sampler agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from countdag.glm.families.binomial import BetaBinomial, Binomial
from countdag.glm.families.negbin import NegativeBinomial
from countdag.glm.families.poisson import Poisson
from countdag.models.mechanisms.branching import Survivors
from countdag.models.mechanisms.excess_zeros import SometimesZero
from countdag.models.mechanisms.trials import Overflowing

# Each takes a vector of ones, and gives the same distribution in every row.
CASES = {
    "poisson": lambda one: Poisson(3.5 * one),
    "negbin": lambda one: NegativeBinomial(6 * one, 1.5),
    "binomial": lambda one: Binomial(9 * one, 0.4 * one),
    "beta_binomial": lambda one: BetaBinomial(20 * one, -0.5 * one, 3.0),
    "overflowing": lambda one: Overflowing(Binomial(5 * one, 0 * one), 5 * one, 0.1, 2.5),
    "sometimes_zero": lambda one: SometimesZero(NegativeBinomial(5 * one, 4.0), 0.3 * one),
    "survivors": lambda one: Survivors(0.7 * one, np.outer([4, 30], one), np.c_[[0.8, 0.3]]),
}


@pytest.mark.parametrize("name", CASES)
def test_all_parts_agree(name):
    counts = np.arange(250.0)
    each = CASES[name](np.ones(250))
    pmf = np.exp(each.log_pmf(counts))
    assert pmf.sum() == pytest.approx(1, abs=1e-9)
    np.testing.assert_allclose(each.cdf(counts - 1), np.cumsum(pmf) - pmf, atol=1e-9)
    assert each.mean[0] == pytest.approx(pmf @ counts)
    assert each.variance[0] == pytest.approx(pmf @ counts**2 - each.mean[0] ** 2)
    drawn = CASES[name](np.ones(20_000)).sample(np.random.default_rng(0))
    assert np.abs(np.cumsum(np.bincount(drawn, minlength=250) / 20_000 - pmf)).max() < 0.012


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    arrivals=st.floats(0.01, 200),
    parents=st.lists(st.tuples(st.integers(0, 300), st.floats(0.01, 0.9)), min_size=1, max_size=3),
)
def test_survivors_are_the_convolution(arrivals, parents):
    counts = np.arange(600.0)
    exact = stats.poisson.pmf(counts, arrivals)
    for trials, chance in parents:
        exact = np.convolve(exact, stats.binom.pmf(counts, trials, chance))[:600]
    trials, chances = np.array(parents).T
    ours = Survivors(np.full(600, arrivals), np.outer(trials, np.ones(600)), chances[:, None])
    seen = exact > 1e-200
    np.testing.assert_allclose(ours.log_pmf(counts)[seen], np.log(exact[seen]), atol=1e-6)
    np.testing.assert_allclose(ours.cdf(counts), np.cumsum(exact), atol=1e-8)


@pytest.mark.parametrize("size", [2.0, 1e6])
def test_beta_binomial_distribution_function_of_large_counts(size):
    counts = np.array([2100.0, 9900, 10_050, 15_000])
    ours = BetaBinomial(np.full(4, 20_000.0), np.zeros(4), size).cdf(counts)
    exact = np.cumsum(stats.betabinom.pmf(np.arange(20_001), 20_000, size / 2, size / 2))
    np.testing.assert_allclose(ours, exact[counts.astype(int)], atol=2e-3)
