import numpy as np
import pytest
import statsmodels.api as sm

from countdag import MeanOrder
from countdag.errors import CountDataWarning
from countdag.simulate import ScaledSEM


def forward_by_statsmodels(logs, node, candidates):
    def fitted(parents):
        return sm.OLS(logs[:, node], np.column_stack([logs[:, parents], np.ones(len(logs))])).fit()

    parents = []
    while rest := [column for column in candidates if column not in parents]:
        best = min(rest, key=lambda column: fitted([*parents, column]).bic)
        if fitted([*parents, best]).bic >= fitted(parents).bic:
            break
        parents.append(best)
    return parents, fitted(parents).params[:-1]


@pytest.mark.parametrize("seed", range(4))
def test_it_is_forward_bic_along_falling_means(seed):
    counts = ScaledSEM().draw(n=150, p=7, d=2, seed=seed).counts
    model = MeanOrder().fit(counts)
    order = list(model.causal_order_)
    assert np.all(np.diff(counts.mean(axis=0)[order]) <= 0)
    expected = np.zeros((7, 7))
    for position, node in enumerate(order):
        parents, slopes = forward_by_statsmodels(np.log1p(counts), node, order[:position])
        expected[parents, node] = slopes
    assert expected.any()
    np.testing.assert_allclose(model.adjacency_matrix_, expected, atol=1e-9)


def test_a_constant_is_isolated_and_a_copy_has_one_parent():
    counts = ScaledSEM().draw(n=100, p=3, d=1, seed=0).counts
    with pytest.warns(CountDataWarning):
        graph = MeanOrder().fit(np.column_stack([counts, counts[:, 0], np.full(100, 7)]))
    weights = graph.adjacency_matrix_
    assert not weights[4].any()
    assert not weights[:, 4].any()
    np.testing.assert_allclose(weights[:, 3], [1, 0, 0, 0, 0])
