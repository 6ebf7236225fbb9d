"""The two looser measures of equivalence classes."""

import numpy as np
import pytest

from countdag.graphs import compare_graphs, dag_to_cpdag, random_dag

LEVELS = ["mec", "mec_entries", "mec_reversed"]
FORK = np.array([[0, 1, 1], [0, 0, 0], [0, 0, 0]])


def precisions_and_recalls(truth, estimate, kind):
    scores = compare_graphs(truth, estimate, estimate_kind=kind, levels=LEVELS)
    return [(scores[level].precision, scores[level].recall) for level in LEVELS]


def test_a_directed_edge_gets_half_of_an_undirected_one():
    assert precisions_and_recalls(FORK, FORK.T, "dag") == [(0, 0), (1, 0.5), (0.5, 1)]


def test_the_reversal_marks_down_the_true_class_itself():
    assert precisions_and_recalls(FORK, dag_to_cpdag(FORK), "cpdag") == [(1, 1), (1, 1), (0.5, 1)]


@pytest.mark.parametrize("seed", range(10))
def test_between_dags_the_reversal_is_the_entry_measure_of_their_reverses(seed):
    rng = np.random.default_rng(seed)
    truth, order = random_dag(8, 2, rng, vary=True), rng.permutation(8)
    estimate = random_dag(8, 3, rng, vary=True)[np.ix_(order, order)]
    turned = compare_graphs(truth.T, estimate.T, levels=LEVELS)["mec_entries"]
    assert compare_graphs(truth, estimate, levels=LEVELS)["mec_reversed"] == turned
    assert precisions_and_recalls(truth, truth, "dag") == [(1, 1)] * 3
