import math

import numpy as np
import pytest
from causallearn.graph.Dag import Dag
from causallearn.graph.GraphNode import GraphNode
from causallearn.utils.DAG2CPDAG import dag2cpdag

from countdag.errors import ParameterError
from countdag.graphs import (
    compare_graphs,
    dag_to_cpdag,
    moral_graph,
    order_accuracy,
    orient_by_order,
    pdag_to_dag,
    random_dag,
    topological_order,
    undirected_graph,
)


def graph(p, *edges):
    matrix = np.zeros((p, p), dtype=bool)
    for edge in edges:
        matrix[edge] = True
    return matrix


def shuffled_dag(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(2, 13)
    shuffle = rng.permutation(p)
    return np.triu(rng.random((p, p)) < rng.uniform(0.1, 0.7), 1)[np.ix_(shuffle, shuffle)]


def test_cpdag_agrees_with_causal_learn_on_500_graphs():
    for seed in range(500):
        dag = shuffled_dag(seed)
        nodes = [GraphNode(f"X{node}") for node in range(len(dag))]
        peer = Dag(nodes)
        for parent, child in np.argwhere(dag):
            peer.add_directed_edge(nodes[parent], nodes[child])
        tails = dag2cpdag(peer).graph == -1
        np.testing.assert_array_equal(dag_to_cpdag(dag), tails, err_msg=f"seed {seed}")


def test_extension_lies_in_the_class():
    for seed in range(100):
        cpdag = dag_to_cpdag(shuffled_dag(seed))
        np.testing.assert_array_equal(dag_to_cpdag(pdag_to_dag(cpdag)), cpdag)


def test_impossible_graphs_are_refused():
    ring = graph(4, (0, 1), (1, 2), (2, 3), (3, 0))
    with pytest.raises(ValueError, match="cycle"):
        topological_order(ring)
    with pytest.raises(ValueError, match="no DAG extends"):
        pdag_to_dag(ring | ring.T)


def test_families():
    rng = np.random.default_rng(0)
    assert random_dag(6, 3, rng).sum(axis=0).tolist() == [0, 1, 2, 3, 3, 3]
    assert set(random_dag(60, 3, rng, vary=True).sum(axis=0)[1:]) == {1, 2, 3}
    np.testing.assert_array_equal(random_dag(3, 1, rng, "chain"), graph(3, (0, 1), (1, 2)))
    np.testing.assert_array_equal(random_dag(3, 1, rng, "star"), graph(3, (0, 1), (0, 2)))
    field = undirected_graph("random", 20, 3, 25, rng)
    assert (field.sum(), field.sum(axis=0).max()) == (50, 3)
    with pytest.raises(ParameterError, match="degree above d = 2"):
        undirected_graph("star", 5, 2, 4, rng)


def test_moral_graph_marries_parents():
    np.testing.assert_array_equal(moral_graph(graph(3, (0, 2), (1, 2))), ~np.eye(3, dtype=bool))


def test_scores_at_each_level():
    truth = graph(4, (0, 1), (1, 2), (2, 3))
    estimate = graph(4, (0, 1), (2, 1), (2, 3))  # a false collider at 1
    scores = compare_graphs(truth, estimate)
    assert [scores[level].n_correct for level in ("dag", "mec", "skeleton")] == [2, 1, 3]
    assert [scores[level].shd for level in ("dag", "mec", "skeleton")] == [1, 2, 0]
    assert scores["dag"].f1 == pytest.approx(2 / 3)


def test_undirected_edges_of_a_cpdag_are_not_estimates_of_direction():
    truth = graph(3, (0, 1), (1, 2))
    scores = compare_graphs(truth, dag_to_cpdag(truth), estimate_kind="cpdag")
    assert math.isnan(scores["dag"].precision)
    assert (scores["dag"].recall, scores["mec"].f1) == (0, 1)


def test_oracle_has_the_orders_accuracy_as_precision_and_recall():
    truth, order = graph(4, (0, 1), (1, 2), (2, 3), (0, 3)), [1, 0, 2, 3]
    scores = compare_graphs(truth, orient_by_order(truth, order))["dag"]
    assert scores.precision == scores.recall == order_accuracy(truth, order) == 0.75
