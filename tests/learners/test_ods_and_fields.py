import numpy as np
import pandas as pd
import pytest

from countdag import ODS, PoissonMRF, TruncatedPoissonMRF, VarianceOrder
from countdag.errors import LearnerFailure, ParameterError
from countdag.graphs import compare_graphs, moral_graph, order_accuracy
from countdag.learners.ods import overdispersion
from countdag.simulate import IdentityDAG, PoissonField, ScaledSEM, TruncatedPoissonField

pytestmark = pytest.mark.filterwarnings("ignore::countdag.errors.PoorFitWarning")


def skeleton_f1(truth, model):
    scores = compare_graphs(truth.adjacency, model.adjacency_matrix_, truth_kind="undirected")
    return scores["skeleton"].f1


def test_overdispersion_matches_pandas():
    rng = np.random.default_rng(0)
    counts, groups = rng.poisson(5, 60).astype(float), pd.factorize(rng.integers(0, 40, 60))[0]
    cells = pd.Series(counts).groupby(groups).agg(["size", "mean", "var"]).query("size >= 2")
    expected = np.average(cells["var"] - cells["mean"], weights=cells["size"])
    assert overdispersion(counts, groups) == pytest.approx(expected)


@pytest.mark.parametrize("knows_moral_graph", [False, True])
def test_ods_orders_a_chain_with_any_link(knows_moral_graph):
    truth = IdentityDAG(graph="chain").draw(n=5000, p=5, d=1, seed=0)
    moral = moral_graph(truth.adjacency) if knows_moral_graph else None
    model = ODS(moral_graph=moral).fit(truth.counts)
    assert order_accuracy(truth.adjacency, model.causal_order_) == 1
    assert model.adjacency_matrix_[truth.adjacency].all()


def test_ods_fails_when_no_two_rows_agree():
    counts = np.random.default_rng(0).poisson(1e6, size=(12, 3))
    with pytest.raises(LearnerFailure, match="no two rows agree"):
        ODS(moral_graph=np.ones((3, 3))).fit(counts)
    with pytest.raises(ParameterError, match=r"shape \(3, 3\)"):
        ODS(moral_graph=np.ones((2, 2))).fit(counts)


def test_poisson_mrf_finds_negative_dependence_alone():
    negative = PoissonField().draw(n=3000, p=10, d=3, seed=0)
    model = PoissonMRF().fit(negative.counts)
    assert skeleton_f1(negative, model) > 0.9
    assert (model.edges_["weight"] < 0).all()
    assert not model.edges_["directed"].any()
    positive = TruncatedPoissonField().draw(n=3000, p=10, d=3, seed=0)
    assert skeleton_f1(positive, PoissonMRF().fit(positive.counts)) == 0


def test_truncated_mrf_finds_its_own_model_and_clips():
    truth = TruncatedPoissonField().draw(n=3000, p=10, d=3, seed=0)
    assert skeleton_f1(truth, TruncatedPoissonMRF().fit(truth.counts)) > 0.8
    np.testing.assert_array_equal(
        TruncatedPoissonMRF(truncation=2, penalty=0.01).fit(truth.counts).adjacency_matrix_,
        TruncatedPoissonMRF(penalty=0.01).fit(truth.counts.clip(max=2)).adjacency_matrix_,
    )


def test_and_rule_is_stricter_than_or():
    counts = PoissonField().draw(n=200, p=10, d=3, seed=0).counts
    both, either = (PoissonMRF(rule=r, n_se=0).fit(counts).adjacency_matrix_ for r in ("and", "or"))
    assert either[both != 0].all()
    assert np.count_nonzero(both) < np.count_nonzero(either)


def test_variance_order_points_from_low_variance_to_high():
    counts = ScaledSEM().draw(n=500, p=8, d=2, seed=0).counts
    parents, children = np.nonzero(VarianceOrder().fit(counts).adjacency_matrix_)
    assert len(parents) > 3
    assert (counts.var(axis=0)[parents] < counts.var(axis=0)[children]).all()
