"""The intervention distance, sortability, and the families of random graphs."""

import numpy as np
import pytest
import statsmodels.api as sm

from countdag.graphs import dag_to_cpdag, random_dag
from countdag.graphs.metrics import Comparison
from countdag.graphs.sortability import path_counts, r_squared, sortability


def graph(arcs, p=3):
    matrix = np.zeros((p, p), dtype=bool)
    for arc in arcs.split():
        matrix["abcd".index(arc[0]), "abcd".index(arc[1])] = True
    return matrix


@pytest.mark.parametrize(
    ("truth", "found", "kind", "wrong"),
    [
        ("ab bc", "ab bc", "dag", 0),
        ("ab bc", "ab bc ac", "dag", 0),  # one edge more spoils no adjustment
        ("ab bc", "", "dag", 3),  # b on a, c on a and c on b are taken for effects
        ("ab", "ba", "dag", 2),
        ("ab bc", "ba cb", "dag", 6),
        ("ab ac bc", "ab bc", "dag", 1),  # c on a is adjusted for b, which leaves a -> c open
        ("ab", "ab ba", "cpdag", 2),  # neither effect is known
        ("ab cb", "ab cb", "cpdag", 0),
    ],
)
def test_the_intervention_distance_in_cases_worked_by_hand(truth, found, kind, wrong):
    assert Comparison(graph(truth), graph(found), "dag", kind).measures([])["sid"] == wrong


def test_no_intervention_distance_without_directions():
    chain = graph("ab bc")
    assert np.isnan(Comparison(chain, chain | chain.T, "dag", "undirected").measures([])["sid"])
    assert Comparison(chain, dag_to_cpdag(chain), "dag", "cpdag").measures([])["sid"] == 6


def test_sortability_counts_a_pair_once_for_each_length_of_path():
    # The example of Reisach et al. (2021): three of the four paths climb.
    assert sortability(path_counts(graph("ab ac bc")), np.array([2.0, 1, 3])) == 3 / 4
    diamond = path_counts(graph("ab ac bd cd", 4))
    assert diamond.sum() == 5
    assert sortability(diamond, np.ones(4)) == 0.5


def test_r_squared_is_that_of_statsmodels():
    counts = np.random.default_rng(0).poisson(3, (40, 4)).cumsum(axis=1)
    expected = [
        sm.OLS(counts[:, j], sm.add_constant(np.delete(counts, j, 1))).fit().rsquared
        for j in range(4)
    ]
    np.testing.assert_allclose(r_squared(np.c_[counts, np.ones(40)]), [*expected, 0])
    assert np.isnan(r_squared(counts[:4])).all()


def test_the_families_have_their_degrees():
    rng = np.random.default_rng(0)
    even, hubs = (random_dag(1000, 2, rng, family) for family in ("erdos_renyi", "scale_free"))
    assert not np.tril(even).any()
    assert not np.tril(hubs).any()
    degrees = (even | even.T).sum(axis=0)
    assert (degrees.mean(), degrees.var()) == pytest.approx((4, 4), rel=0.15)  # Poisson's
    assert set(hubs.sum(axis=0)[2:]) == {2}
    # Barabási and Albert: a share of m (m + 1) / (k (k + 1)) has a degree of k or more.
    assert np.mean((hubs | hubs.T).sum(axis=0) >= 10) == pytest.approx(6 / 110, rel=0.3)
