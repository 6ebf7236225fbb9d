"""Random, chain and star graphs, with nodes numbered in causal order."""

from typing import Literal, get_args

import numpy as np

from countdag.arrays import BoolArray, IntArray
from countdag.errors import ParameterError
from countdag.graphs.structure import skeleton

GraphFamily = Literal["random", "chain", "star"]
GRAPH_FAMILIES = get_args(GraphFamily)


def draw_parents(
    family: GraphFamily, node: int, d: int, rng: np.random.Generator, *, vary: bool = False
) -> IntArray:
    """Parents among the nodes before ``node``.

    A random graph gives it ``min(node, d)`` of them, or with ``vary`` between 1 and that many.
    Chains and stars ignore ``d``.
    """
    if node == 0:
        return np.empty(0, dtype=np.int64)
    if family != "random":
        return np.array([node - 1 if family == "chain" else 0], dtype=np.int64)
    count = min(node, d)
    if vary and count:
        count = int(rng.integers(1, count + 1))
    return rng.choice(node, size=count, replace=False)


def random_dag(
    p: int, d: int, rng: np.random.Generator, family: GraphFamily = "random", *, vary: bool = False
) -> BoolArray:
    """A DAG in which each node takes its parents from `draw_parents`."""
    dag = np.zeros((p, p), dtype=bool)
    for node in range(p):
        dag[draw_parents(family, node, d, rng, vary=vary), node] = True
    return dag


def undirected_graph(
    family: GraphFamily, p: int, max_degree: int, n_edges: int, rng: np.random.Generator
) -> BoolArray:
    """A chain, a star, or random edges up to ``n_edges`` for as long as ``max_degree`` allows."""
    if family != "random":
        graph = skeleton(random_dag(p, 1, rng, family))
        if graph.sum(axis=0).max() > max_degree:
            raise ParameterError(f"a {family} of {p} nodes has a degree above d = {max_degree}")
        return graph
    graph = np.zeros((p, p), dtype=bool)
    degree = np.zeros(p, dtype=np.int64)
    for a, b in rng.permutation(np.column_stack(np.triu_indices(p, 1))):
        if degree.sum() >= 2 * n_edges:
            break
        if max(degree[a], degree[b]) < max_degree:
            graph[a, b] = graph[b, a] = True
            degree[[a, b]] += 1
    return graph
