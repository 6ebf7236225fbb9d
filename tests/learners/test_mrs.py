from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from countdag import MRS
from countdag.glm import poisson_lasso_cv, poisson_lasso_path
from countdag.glm.lasso.design import assign_folds
from countdag.graphs import compare_graphs
from countdag.io import load_mlb
from countdag.learners.nodewise.moments import moments_ratio
from countdag.simulate import PoissonSEM, ScaledSEM

pytestmark = pytest.mark.filterwarnings("ignore::countdag.errors.PoorFitWarning")


def test_moments_ratio_of_a_two_node_sem():
    # X ~ Poisson(a) and Y | X ~ Poisson(mu), with mu = exp(b + t X). The Poisson's generating
    # function gives E[mu^k] = exp(k b + a (exp(k t) - 1)), and E[Y^2] = E[mu] + E[mu^2].
    a, b, t = 2.0, 0.5, 0.3
    first, second = (np.exp(k * b + a * (np.exp(k * t) - 1)) for k in (1, 2))
    rng = np.random.default_rng(0)
    x = rng.poisson(a, size=2_000_000)
    mu = np.exp(b + t * x)
    y = rng.poisson(mu)
    marginal = (first + second) / (first + first**2)
    assert marginal > 1.2
    assert moments_ratio(y, np.full(len(y), y.mean())) == pytest.approx(marginal, rel=3e-3)
    assert moments_ratio(y, mu) == pytest.approx(1, rel=3e-3)
    assert moments_ratio(x, np.full(len(x), x.mean())) == pytest.approx(1, rel=3e-3)


def algorithm_1(counts):
    """The paper's pseudo-code, line by line, on the public lasso."""
    n, p = counts.shape
    folds, order, dag = assign_folds(np.arange(n), 5, 0), [], np.zeros((p, p), dtype=bool)
    while len(order) < p:
        scored = []
        for node in set(range(p)) - set(order):
            X, y = counts[:, sorted(order)], counts[:, node]
            cv = poisson_lasso_cv(X, y, 30, folds)
            best = cv.mean_error.argmin()
            near = np.flatnonzero(cv.mean_error <= cv.mean_error[best] + 2 * cv.std_error[best])
            mu = np.exp(cv.path.intercepts[near[-1]] + X @ cv.path.coefs[near[-1]])
            scored.append((np.mean(y**2) / np.mean(mu + mu**2), node, cv.path.coefs[near[0]] != 0))
        _, node, is_parent = min(scored)
        dag[sorted(order), node] = is_parent
        order.append(node)
    return order, dag


@pytest.mark.parametrize("seed", range(4))
def test_exact_tuning_is_algorithm_1(seed):
    counts = PoissonSEM().draw(n=200, p=8, d=1 + seed, seed=seed).counts
    order, dag = algorithm_1(counts)
    model = MRS(tuning="exact").fit(counts)
    assert model.causal_order_.tolist() == order
    np.testing.assert_array_equal(model.adjacency_matrix_ != 0, dag)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order_loss", ["deviance", "mse"])
def test_the_extrapolated_rule_and_each_steps_loss_follow_their_definitions(order_loss, seed):
    counts = PoissonSEM(intercept=(0.5, 1)).draw(n=200, p=6, d=2, seed=seed).counts
    model = MRS(loss="deviance", order_loss=order_loss, lambda_rule="extrapolated").fit(counts)
    folds, order = assign_folds(np.arange(200), 5, 0), model.causal_order_
    for step in range(1, 6):
        placed, scores = np.sort(order[:step]), {}
        X = counts[:, placed]
        for node in order[step:]:
            cv = poisson_lasso_cv(X, counts[:, node], 30, folds, loss=order_loss)
            mu = np.exp(cv.path.intercepts[cv.best] + X @ cv.path.coefs[cv.best])
            scores[node] = moments_ratio(counts[:, node], mu)
        assert min(scores, key=scores.get) == order[step]
        y = counts[:, order[step]]
        cv = poisson_lasso_cv(X, y, 30, folds, loss="deviance")
        best, within_one = cv.path.lambdas[[cv.best, cv.band(1)[0]]]
        chosen = poisson_lasso_path(X, y, [best + 2 * (within_one - best)]).coefs[0]
        np.testing.assert_array_equal(
            model.adjacency_matrix_[placed, order[step]] != 0, chosen != 0
        )


@pytest.mark.parametrize("tuning", ["exact", "lazy"])
def test_large_samples_give_the_true_edges(tuning):
    truth = ScaledSEM().draw(n=5000, p=8, d=2, seed=0)
    model = MRS(tuning=tuning).fit(truth.counts)
    assert compare_graphs(truth.adjacency, model.adjacency_matrix_)["dag"].recall == 1


def test_lazy_tuning_stays_near_exact_with_fewer_cross_validations():
    losses = []
    for seed in range(4):
        truth = PoissonSEM().draw(n=400, p=25, d=4, seed=seed)
        exact, lazy = (MRS(tuning=tuning).fit(truth.counts) for tuning in ("exact", "lazy"))
        f1 = [compare_graphs(truth.adjacency, m.adjacency_matrix_)["dag"].f1 for m in (exact, lazy)]
        losses.append(f1[0] - f1[1])
        assert lazy.details_["cross_validations"] < exact.details_["cross_validations"]
    assert np.mean(losses) < 0.05


@pytest.mark.parametrize(("p", "tuning"), [(30, "exact"), (31, "lazy")])
def test_auto_tuning_and_thread_count(p, tuning):
    counts = PoissonSEM().draw(n=80, p=p, d=2, seed=0).counts
    one, three = (MRS(n_jobs=n_jobs).fit(counts) for n_jobs in (1, 3))
    assert one.details_["tuning"] == tuning
    np.testing.assert_array_equal(one.causal_order_, three.causal_order_)
    np.testing.assert_array_equal(one.adjacency_matrix_, three.adjacency_matrix_)


def test_mlb_graph_agrees_with_the_paper():
    published = pd.read_csv(files("countdag.study.paper") / "published" / "mlb_edges.csv")
    published = published[published["method"] == "mrs"]
    edges = MRS(cv="loo", n_se=2.5).fit(load_mlb()).edges_
    assert len(edges.merge(published, on=["parent", "child"])) >= 23
    assert len(edges) <= 36
