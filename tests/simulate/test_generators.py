from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from countdag.errors import ParameterError, SimulationError
from countdag.graphs import topological_order
from countdag.simulate import (
    GENERATORS,
    IdentityDAG,
    PoissonField,
    PoissonSEM,
    ScaledSEM,
    TruncatedPoissonField,
)


@pytest.mark.parametrize("name", GENERATORS)
def test_tables_of_one_seed_are_nested(name):
    small, large = (GENERATORS[name]().draw(n=n, p=6, d=2, seed=1) for n in (20, 200))
    np.testing.assert_array_equal(small.counts, large.counts[:20])
    np.testing.assert_array_equal(small.weights, large.weights)
    assert (GENERATORS[name]().draw(n=20, p=6, d=2, seed=2).counts != small.counts).any()


@pytest.mark.parametrize(("d", "weights"), [(1, (0.5, 1.5)), (10, (0.1, 1.0))])
def test_poisson_sem_keeps_its_limits(d, weights):
    drawn = PoissonSEM().draw(n=1000, p=30, d=d, seed=0)
    assert sorted(drawn.adjacency.sum(axis=0)) == [min(node, d) for node in range(30)]
    sizes = np.abs(drawn.weights[drawn.adjacency])
    assert weights[0] <= sizes.min() <= sizes.max() <= weights[1]
    assert np.exp(drawn.intercepts + drawn.counts @ drawn.weights).max() <= 1000
    assert (drawn.counts > 0).mean(axis=0).min() >= 0.02
    assert drawn.redraws > 0
    assert drawn.negative_share > 0.5
    assert np.tril(drawn.adjacency).any()  # the columns are shuffled
    assert len(topological_order(drawn.adjacency)) == 30


@pytest.mark.parametrize("generator", [PoissonSEM(), IdentityDAG(), ScaledSEM(), ScaledSEM(size=2)])
def test_counts_follow_the_returned_model(generator):
    drawn = generator.draw(n=20_000, p=6, d=2, seed=0)
    predictor = drawn.intercepts + drawn.counts @ drawn.weights
    mean = predictor if isinstance(generator, IdentityDAG) else np.exp(predictor)
    variance = mean + mean**2 / (getattr(generator, "size", None) or np.inf)
    errors = drawn.counts - mean
    assert np.abs(errors.sum(axis=0) / np.sqrt(variance.sum(axis=0))).max() < 4
    assert (errors**2 / (variance + 1)).sum() == pytest.approx(
        (variance / (variance + 1)).sum(), rel=0.03
    )


@pytest.mark.parametrize(
    ("generator", "largest"),
    [
        (PoissonField(graph="chain", weight=-0.2, sweeps=30), 30),
        (TruncatedPoissonField(graph="chain", weight=0.25, truncation=4, low_state=False), 4),
        (TruncatedPoissonField(intercept=(1.0, 2.0), truncation=3, low_state=False), 3),
    ],
)
def test_fields_match_exact_enumeration(generator, largest):
    n, shape = 30_000, (largest + 1,) * 3
    drawn = generator.draw(n=n, p=3, d=2, seed=0)
    states = np.array(list(product(range(largest + 1), repeat=3)))
    energy = states @ drawn.intercepts + 0.5 * ((states @ drawn.weights) * states).sum(axis=1)
    expected = n * special.softmax(energy - special.gammaln(states + 1).sum(axis=1))
    observed = np.bincount(np.ravel_multi_index(drawn.counts.T, shape), minlength=len(states))
    common = expected >= 5
    statistic = ((observed - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(statistic, common.sum()) > 1e-3


def test_truncated_field_stays_in_its_low_state():
    drawn = TruncatedPoissonField().draw(n=1000, p=20, d=5, seed=1)
    assert drawn.redraws > 0
    assert drawn.counts.max() <= 50


def test_impossible_limits_end_in_an_error():
    with pytest.raises(SimulationError, match="max_rate = 2"):
        PoissonSEM(max_rate=2, max_redraws=5, max_restarts=2).draw(n=10, p=3, d=1, seed=0)
    with pytest.raises(SimulationError, match="left the low state"):
        TruncatedPoissonField(weight=2, max_restarts=1).draw(n=10, p=4, d=3, seed=0)


def test_bad_options_are_named():
    with pytest.raises(ParameterError, match="d must be below p"):
        PoissonSEM().draw(n=10, p=3, d=3, seed=0)
    with pytest.raises(ParameterError, match="'random', 'chain', 'star'"):
        PoissonSEM(graph="ring")
    with pytest.raises(ParameterError, match="weight must be at most 0"):
        PoissonField(weight=0.1)


@pytest.mark.parametrize("share", [0, 0.2, 1])
def test_positive_share_sets_the_signs_where_nothing_is_rejected(share):
    drawn = PoissonSEM(positive_share=share, weight=(0.001, 0.002)).draw(n=20, p=200, d=5, seed=0)
    assert drawn.redraws == 0
    assert 1 - drawn.negative_share == pytest.approx(share, abs=0.04 if share == 0.2 else 0)


def test_an_unshuffled_table_is_the_same_model_in_its_true_order():
    shuffled, ordered = (PoissonSEM(shuffle=s).draw(n=50, p=9, d=2, seed=0) for s in (True, False))
    assert np.tril(shuffled.weights).any()
    assert not np.tril(ordered.weights).any()
    assert sorted(shuffled.counts.T.tolist()) == sorted(ordered.counts.T.tolist())
