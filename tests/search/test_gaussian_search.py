"""The search over orders, with the score for which every DAG can be enumerated."""

import math
import re
from functools import cache
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest

from countdag.search.constraints import Candidates, Constraints
from countdag.search.gaussian import GaussianScore, gaussian_search
from countdag.search.ordering import Ordering
from countdag.search.score import ParentSet
from countdag.search.stepwise import Stepwise
from countdag.search.tuning import GAUSSIAN

N, PENALTY = 200, 0.5 * math.log(200)


def sample(p, seed, density=0.5):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.uniform(0.4, 1, (p, p)) * rng.choice([-1, 1], (p, p)), 1)
    weights *= rng.random((p, p)) < density
    X = rng.normal(size=(N, p)) @ np.linalg.inv(np.eye(p) - weights)
    return (X - X.mean(axis=0))[:, rng.permutation(p)]


def least_squares(X, node, parents):
    left = X[:, node] - X[:, parents] @ np.linalg.lstsq(X[:, parents], X[:, node])[0]
    return -N / 2 * math.log(np.mean(left**2)) - PENALTY * len(parents)


def best_of_all_dags(X):
    p = X.shape[1]

    @cache
    def best_given(node, earlier):
        own = least_squares(X, node, list(earlier))
        fewer = combinations(earlier, len(earlier) - 1) if earlier else ()
        return max([own, *(best_given(node, subset) for subset in fewer)])

    return max(
        sum(best_given(node, tuple(sorted(order[:k]))) for k, node in enumerate(order))
        for order in permutations(range(p))
    )


def stepwise_for(X):
    candidates = Candidates(Constraints.none(X.shape[1]), all_pairs=True)
    return Stepwise(GaussianScore(X.T @ X / N, N, PENALTY, candidates), candidates, GAUSSIAN)


def empty(p):
    return [ParentSet(node, (), -math.inf) for node in range(p)]


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_the_optimum_of_exact_enumeration(seed):
    X = sample(6, seed)
    found = gaussian_search(X.T @ X / N, N, PENALTY, np.random.default_rng(seed), restarts=8)
    assert found.score == pytest.approx(best_of_all_dags(X), abs=0.02)
    scores = [least_squares(X, each.node, list(each.parents)) for each in found.sets]
    assert found.score == pytest.approx(sum(scores))


def test_one_climb_mostly_finds_it_too():
    gaps = []
    for seed in range(20):
        X = sample(5, seed)
        found = gaussian_search(X.T @ X / N, N, PENALTY, np.random.default_rng(seed))
        gaps.append(best_of_all_dags(X) - found.score)
    assert np.mean(np.less(gaps, 0.02)) >= 0.85


@pytest.mark.parametrize("seed", range(5))
def test_no_single_parent_improves_a_stepwise_choice(seed):
    X, rank = sample(9, seed), list(range(9))
    every = ParentSet(8, tuple(range(8)), -math.inf)
    for start in (empty(9)[8], every):
        chosen = stepwise_for(X).improve(start, rank)
        rivals = [least_squares(X, 8, sorted({*chosen.parents} ^ {k})) for k in range(8)]
        assert max(rivals) < chosen.score


@pytest.mark.parametrize("seed", range(5))
def test_a_mix_of_two_graphs_is_acyclic_and_no_worse_than_either(seed):
    X, rng = sample(14, seed, density=0.15), np.random.default_rng(seed)
    first, second = (Ordering.at_random(stepwise_for(X), empty(14), rng) for _ in range(2))
    before = max(first.score, second.score)
    first.absorb(second)
    assert first.score > before - 0.1
    assert sorted(first.order) == list(range(14))
    assert all(first.rank[parent] < first.rank[child] for parent, child in first.edges)


@pytest.mark.parametrize("seed", range(5))
def test_it_keeps_to_what_is_known(seed):
    X, known = sample(6, seed, density=0.8), Constraints.none(6)
    known.required[0, 1] = known.precedes[0, 1] = known.precedes[4, 5] = True
    known.allowed[2, 3] = known.allowed[3, 2] = False
    candidates, rng = Candidates(known, all_pairs=True), np.random.default_rng(seed)
    found = gaussian_search(X.T @ X / N, N, PENALTY, rng, restarts=2, candidates=candidates)
    assert (0, 1) in found.edges
    assert not {(2, 3), (3, 2)} & set(found.edges)
    assert found.rank[4] < found.rank[5]


def test_the_score_in_the_architecture_page_finds_its_collider():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    names = {}
    exec(re.search("```python(.*?)```", page, re.DOTALL)[1], names)  # it asserts its own edges
    assert isinstance(names["stepwise"].score, names["LeastSquares"])
