"""What MRS and OrderSearch offer alike."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from countdag import MRS, OrderSearch, PriorKnowledge
from countdag.errors import CountDataError, CountDataWarning, ParameterError, PoorFitWarning
from countdag.simulate import ScaledSEM

pytestmark = pytest.mark.filterwarnings("ignore::countdag.errors.PoorFitWarning")

LEARNERS = {
    "exact": MRS,
    "lazy": lambda **settings: MRS(tuning="lazy", **settings),
    "order_search": OrderSearch,
}


@pytest.fixture(params=LEARNERS)
def learner(request):
    return LEARNERS[request.param]


def chain(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    a = rng.poisson(4, n)
    b = rng.poisson(np.exp(0.5 + 0.25 * a))
    c = rng.poisson(np.exp(3 - 0.15 * b))
    return pd.DataFrame({"c": c, "a": a, "b": b, "noise": rng.poisson(3, n)})


def edges(model):
    return set(zip(model.edges_["parent"], model.edges_["child"], strict=True))


def test_forbidden_and_required_edges(learner):
    assert {("a", "b"), ("b", "c")} <= edges(learner().fit(chain()))
    knowledge = PriorKnowledge(forbidden=[("a", "b")], required=[("c", "noise")])
    found = edges(learner(prior_knowledge=knowledge).fit(chain()))
    assert ("a", "b") not in found
    assert ("c", "noise") in found


@pytest.mark.parametrize("name", LEARNERS)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_any_consistent_knowledge_is_obeyed(name, seed):
    rng = np.random.default_rng(seed)
    counts = ScaledSEM().draw(n=100, p=7, d=2, seed=seed).counts
    names = [f"x{node}" for node in rng.permutation(7)]  # an order unrelated to the true one
    forward = [(a, b) for i, a in enumerate(names) for b in names[i + 1 :]]
    required = [edge for edge in forward if rng.random() < 0.15]
    others = [edge for edge in forward if edge not in required] + [(b, a) for a, b in forward]
    forbidden = [edge for edge in others if rng.random() < 0.3]
    tiers = [names[:2], names[3:4], names[5:]]
    model = LEARNERS[name](prior_knowledge=PriorKnowledge(forbidden, required, tiers)).fit(counts)
    position = {f"x{node}": rank for rank, node in enumerate(model.causal_order_)}
    assert set(required) <= edges(model)
    assert not set(forbidden) & edges(model)
    assert all(position[a] < position[b] for a, b in edges(model))
    assert max(map(position.get, tiers[0])) < position[names[3]] < min(map(position.get, tiers[2]))


@pytest.mark.parametrize(
    ("knowledge", "message"),
    [
        ({"required": [("a", "b")], "forbidden": [["a", "b"]]}, "'a' -> 'b' is both required"),
        ({"required": [("a", "b"), ("b", "a")]}, "'a' -> 'b' is required, and 'b' -> 'a' is"),
        ({"required": [("a", "a")]}, "'a' -> 'a' is required"),
        ({"required": [("a", "b"), ("b", "c")], "tiers": [["c"], ["a"]]}, "'c' is in an earlier"),
        ({"tiers": [["a"], ["b", "a"]]}, "'a' is in tiers 1 and 2"),
        ({"required": ["ab"]}, "must be a pair"),
        ({"forbidden": [("a", "noisy")]}, "'noisy', which is no column. Did you mean 'noise'"),
    ],
)
def test_bad_knowledge_is_named(knowledge, message):
    with pytest.raises(ParameterError, match=message):
        OrderSearch(prior_knowledge=PriorKnowledge(**knowledge)).fit(chain(50))


def test_exposure_removes_shared_depth(learner):
    rng = np.random.default_rng(0)
    depth = np.exp(rng.normal(8, 0.6, size=400))
    counts = rng.poisson(depth[:, None] * rng.uniform(1e-3, 5e-3, size=8))
    assert len(learner().fit(counts).edges_) >= 7
    model = learner().fit(counts, exposure=depth)
    assert len(model.edges_) <= 1
    in_other_units = learner().fit(counts, exposure=depth / 1e6)
    assert in_other_units.score(counts, exposure=depth / 1e6) == pytest.approx(
        model.score(counts, exposure=depth)
    )
    sampled = model.sample(400, exposure=2 * depth)
    np.testing.assert_allclose(sampled.mean(), 2 * counts.mean(axis=0), rtol=0.1)
    with pytest.raises(CountDataError, match="fitted with an exposure"):
        model.score(counts)
    with pytest.raises(CountDataError, match="row 0 has 0"):
        learner().fit(counts, exposure=np.r_[0, depth[1:]])


def test_log1p_recovers_a_power_law(learner):
    rng = np.random.default_rng(0)
    cause = rng.poisson(np.exp(rng.normal(3, 1.5, size=600)))
    table = pd.DataFrame({"cause": cause, "effect": rng.poisson(2 * (1 + cause) ** 0.7)})
    known = PriorKnowledge(tiers=[["cause"], ["effect"]])
    model = learner(parent_transform="log1p", prior_knowledge=known).fit(table)
    assert model.edges_["weight"].tolist() == pytest.approx([0.7], abs=0.01)


def test_weights_errors_and_score_match_statsmodels(learner):
    train, test = chain(), chain(200, seed=1).clip(upper=chain().max(), axis=1)
    model, expected = learner().fit(train), 0.0
    for node in train:
        incoming = model.edges_[model.edges_["child"] == node]
        columns = ["const", *incoming["parent"]]
        peer = sm.GLM(train[node], sm.add_constant(train)[columns], sm.families.Poisson()).fit()
        np.testing.assert_allclose(incoming["weight"], peer.params[1:], rtol=1e-4)
        np.testing.assert_allclose(incoming["naive_std_error"], peer.bse[1:], rtol=1e-4)
        dispersion = model.nodes_.set_index("node")["dispersion"][node]
        assert dispersion == pytest.approx(peer.pearson_chi2 / peer.df_resid, rel=1e-4)
        expected += peer.family.loglike(test[node], peer.predict(sm.add_constant(test)[columns]))
    assert model.score(test[["noise", "b", "a", "c"]]) == pytest.approx(expected / 200, rel=1e-6)


def test_samples_resemble_the_data():
    counts = ScaledSEM(size=4).draw(n=4000, p=5, d=2, seed=0).counts
    model = OrderSearch().fit(counts)
    sampled = model.sample(20_000)
    np.testing.assert_allclose(sampled.mean(), counts.mean(axis=0), rtol=0.05)
    np.testing.assert_allclose(
        sampled.corr("spearman"), pd.DataFrame(counts).corr("spearman"), atol=0.06
    )
    assert sampled.equals(model.sample(20_000))
    assert not sampled.equals(model.sample(20_000, random_state=1))


def test_warning_names_the_nodes_that_do_not_fit():
    table, rng = chain(), np.random.default_rng(5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        OrderSearch().fit(table)
    table["wide"], table["narrow"] = rng.geometric(0.1, 1500), rng.binomial(10, 0.8, 1500)
    with pytest.warns(PoorFitWarning, match=r"\(overdispersed: 'wide'; underdispersed: 'narrow'\)"):
        MRS().fit(table)


def test_bootstrap_is_seeded_and_independent_of_jobs():
    table = chain(400)
    one, two = (OrderSearch().bootstrap(table, 8, n_jobs=n_jobs) for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    support = one.set_index(["parent", "child"])
    assert support.loc[("a", "b"), "frequency"] == support.loc[("b", "a"), "reverse_frequency"] == 1


def test_bootstrap_does_not_train_on_copies_of_held_out_rows():
    noise = np.random.default_rng(0).poisson(5, size=(60, 12))
    assert MRS().bootstrap(noise, 6)["frequency"].sum() < 4


@pytest.mark.parametrize("value", [0, 7])
def test_constant_columns_are_isolated(learner, value):
    with pytest.warns(CountDataWarning, match="isolated nodes: 'flat'"):
        model = learner().fit(chain(300).assign(flat=value))
    assert nx.is_isolate(model.to_networkx(), "flat")
    assert ("a", "b") in edges(model)


@pytest.mark.filterwarnings("ignore::countdag.errors.CountDataWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", LEARNERS)
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(5, 40),
    p=st.integers(1, 8),
    spread=st.sampled_from([0.0, 1.0, 4.0]),
)
def test_awkward_tables_give_a_finite_dag(name, seed, n, p, spread):
    rng = np.random.default_rng(seed)
    log_rates = rng.choice([-3, 1, 14], size=p) + spread * rng.normal(size=(n, p))
    counts = rng.poisson(np.exp(log_rates))[:, rng.integers(p, size=p)]  # with duplicates
    model = LEARNERS[name]().fit(counts)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(model.adjacency_matrix_))
    assert np.isfinite(model.adjacency_matrix_).all()
    assert np.isfinite(model.score(counts))
