"""MMPC against a literal reading of its paper, and the climb against pgmpy."""

import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from causallearn.utils.cit import CIT
from pgmpy.structure_score import BICGauss
from tqdm import tqdm

from countdag.errors import CountDataError, CountDataWarning, MissingExtraError, ParameterError
from countdag.graphs import dag_to_cpdag, orient_by_order, skeleton
from countdag.learners.gaussian import climb_fast, climb_library
from countdag.learners.gaussian.bic import local_bic
from countdag.learners.gaussian.correlations import Correlations
from countdag.learners.gaussian.mmpc import mmpc_skeleton
from countdag.learners.hiton import HitonClimb
from countdag.learners.mmhc import MMHC
from countdag.simulate import IdentityDAG, PoissonSEM, ScaledSEM

ENGINES = ["pgmpy", "fast"]


def literal_mmpc(values, alpha, max_conditioning, hiton=False):
    """Every test run afresh by causal-learn, with p-values as the measure of association."""
    p_value, p = CIT(values, "fisherz"), values.shape[1]

    def worst_p_value(node, target, members):
        sizes = range((p if max_conditioning is None else max_conditioning) + 1)
        subsets = (subset for size in sizes for subset in combinations(members, size))
        return max(p_value(node, target, subset) for subset in subsets)

    kept = np.zeros((p, p), dtype=bool)
    for target in range(p):
        members, others = [], set(range(p)) - {target}
        if hiton:  # one pass, from the most correlated node down
            for node in sorted(others, key=lambda node: p_value(node, target, ())):
                if worst_p_value(node, target, members) < alpha:
                    members.append(node)
        while others and not hiton:
            worst, node = min((worst_p_value(node, target, members), node) for node in others)
            if worst >= alpha:
                break
            members.append(node)
            others.remove(node)
        for node in list(members):
            if worst_p_value(node, target, [m for m in members if m != node]) >= alpha:
                members.remove(node)
        kept[target, members] = True
    return kept & kept.T


def mmpc(counts, alpha=0.05, max_conditioning=3):
    correlations = Correlations.of(counts.astype(float))
    return mmpc_skeleton(correlations, alpha, max_conditioning, tqdm(disable=True))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("alpha", "max_conditioning"), [(0.05, 3), (0.4, None), (0.4, 2), (0.2, 1), (0.05, 0)]
)
def test_mmpc_matches_the_literal_algorithm(alpha, max_conditioning, seed):
    # Effects are weak, so that no p-value underflows to 0 and ties with another.
    counts = ScaledSEM().draw(n=60, p=11, d=5, seed=seed).counts
    expected = literal_mmpc(counts.astype(float), alpha, max_conditioning)
    np.testing.assert_array_equal(mmpc(counts, alpha, max_conditioning)[0], expected)


@pytest.mark.parametrize("seed", range(4))
def test_hiton_climbs_within_the_literal_algorithms_skeleton(seed):
    counts = ScaledSEM().draw(n=60, p=11, d=5, seed=seed).counts.astype(float)
    expected, correlations = literal_mmpc(counts, 0.4, 2, hiton=True), Correlations.of(counts)
    found = mmpc_skeleton(correlations, 0.4, 2, tqdm(disable=True), by_correlation=True)[0]
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(
        HitonClimb("fast", 0.4, 2).fit(counts).adjacency_matrix_,
        dag_to_cpdag(climb_fast.climb(correlations, expected)),
    )


def test_hiton_is_not_mmhc():
    counts = IdentityDAG().draw(n=250, p=30, d=2, seed=0).counts
    hiton, mmhc = (learner("fast").fit(counts).adjacency_matrix_ for learner in (HitonClimb, MMHC))
    assert (hiton != mmhc).any()


def test_mmpc_drops_a_member_that_later_ones_separate_and_counts_its_cap():
    rng = np.random.default_rng(0)
    causes = rng.poisson(20, (5000, 2))
    effects = causes.sum(axis=1, keepdims=True) + rng.poisson(3, (5000, 2))
    counts = np.hstack([causes, effects])
    exact, exact_hits = mmpc(counts, 0.001, None)
    capped, capped_hits = mmpc(counts, 0.001, 1)
    assert exact[:2, 2:].all()
    assert (exact[2, 3], exact_hits) == (False, 0)
    assert (capped[2, 3], capped_hits) == (True, 2)


def test_score_differences_are_those_of_pgmpys_gaussian_bic():
    counts = IdentityDAG().draw(n=150, p=5, d=2, seed=0).counts.astype(float)
    correlations, stock = Correlations.of(counts), BICGauss(pd.DataFrame(counts).add_prefix("x"))
    for parents in [(1,), (4, 2), (1, 2, 3, 4)]:
        names = tuple(f"x{parent}" for parent in parents)
        expected = stock.local_score("x0", names) - stock.local_score("x0", ())
        gain = local_bic(correlations, 0, parents) - local_bic(correlations, 0, ())
        assert gain == pytest.approx(expected, abs=climb_fast.MIN_GAIN)


@pytest.mark.filterwarnings("ignore::countdag.errors.CountDataWarning")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("generator", "n", "p", "d"),
    [(PoissonSEM(), 10, 20, 1), (PoissonSEM(), 1000, 20, 10), (IdentityDAG(), 250, 20, 2)],
)
def test_engines_agree(generator, n, p, d, seed):
    counts = generator.draw(n=n, p=p, d=d, seed=seed).counts
    library, fast = (MMHC(engine).fit(counts) for engine in ENGINES)
    np.testing.assert_array_equal(library.adjacency_matrix_, fast.adjacency_matrix_)
    np.testing.assert_array_equal(library.causal_order_, fast.causal_order_)


@pytest.mark.parametrize("tabu_length", [100, 3])
@pytest.mark.parametrize("seed", range(4))
def test_climbs_agree_on_a_full_skeleton_where_edges_flip_and_go(seed, tabu_length, monkeypatch):
    for engine in climb_fast, climb_library:
        monkeypatch.setattr(engine, "TABU_LENGTH", tabu_length)
    counts = IdentityDAG().draw(n=2000, p=12, d=4, seed=seed).counts
    arguments = Correlations.of(counts.astype(float)), ~np.eye(12, dtype=bool)
    np.testing.assert_array_equal(climb_fast.climb(*arguments), climb_library.climb(*arguments))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_collider_is_directed_despite_a_constant_and_a_duplicate(engine):
    rng = np.random.default_rng(0)
    causes = rng.poisson(9, (500, 2))
    effect = causes.sum(axis=1) + rng.poisson(2, 500)
    with pytest.warns(CountDataWarning):
        model = MMHC(engine).fit(np.column_stack([causes, effect, np.ones(500), effect]))
    assert np.argwhere(model.adjacency_matrix_).tolist() == [[0, 2], [1, 2], [2, 4]]


@pytest.mark.filterwarnings("ignore::countdag.errors.CountDataWarning")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "counts", [np.zeros((5, 3)), np.arange(5)[:, None], [[0, 0], [0, 1], [1, 0], [1, 1]]]
)
def test_an_empty_skeleton_gives_no_edge(engine, counts):
    assert MMHC(engine).fit(counts).edges_.empty


def test_a_hub_keeps_all_its_leaves():
    rng = np.random.default_rng(0)
    hub = rng.poisson(20, 3000)
    model = MMHC().fit(np.column_stack([hub, hub[:, None] + rng.poisson(5, (3000, 59))]))
    assert skeleton(model.adjacency_matrix_)[0, 1:].all()
    assert model.details_["cap_hits"] > 0


@pytest.mark.filterwarnings("ignore::countdag.errors.CountDataWarning")
@pytest.mark.parametrize("n", [4, 25])
def test_far_more_columns_than_rows_give_a_cpdag_and_an_order_in_it(n):
    model = MMHC().fit(PoissonSEM().draw(n=n, p=200, d=1, seed=0).counts)
    graph = model.adjacency_matrix_ != 0
    np.testing.assert_array_equal(dag_to_cpdag(orient_by_order(graph, model.causal_order_)), graph)
    assert graph.any()


def test_three_rows_are_too_few_to_test():
    with pytest.raises(CountDataError, match="at least 4"):
        MMHC().fit(np.eye(3))


@pytest.mark.parametrize(("p", "engine"), [(30, "pgmpy"), (31, "fast")])
def test_auto_goes_by_the_number_of_columns(p, engine):
    counts = np.random.default_rng(0).poisson(5, (300, p))
    assert MMHC().fit(counts).details_["engine"] == engine


def test_a_missing_library_names_the_extra_and_the_fast_engine(monkeypatch):
    monkeypatch.setitem(sys.modules, "pgmpy.causal_discovery", None)
    monkeypatch.delitem(sys.modules, climb_library.__name__)
    with pytest.raises(MissingExtraError, match=r'\[study\].*engine="fast"'):
        MMHC().fit(np.eye(5))
    assert MMHC("fast").fit(np.eye(5)).details_["engine"] == "fast"


@pytest.mark.parametrize("options", [{"engine": "R"}, {"alpha": 1}, {"max_conditioning": -1}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        MMHC(**options).fit(np.eye(5))
