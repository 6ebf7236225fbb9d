"""A layered drawing without Graphviz (after Sugiyama et al. 1981), for machines that lack it."""

from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from countdag.support.arrays import FloatArray

_SWEEPS = 12
_SPACING = 9.0  # points between neighbours in a layer


def layered_routes(
    edges: list[tuple[int, int]], sizes: FloatArray, gap: float
) -> tuple[FloatArray, list[FloatArray]]:
    """Each node's centre, and each edge's cubic spline from its first node's box to its second's.

    ``sizes`` holds each node's extent across and along the layers, which run towards negative y.
    """
    layer = _layer_of_nodes(edges, len(sizes))
    chains = []
    for start, end in edges:  # an edge takes a place in each layer that it passes
        step = 1 if layer[end] > layer[start] else -1
        passed = range(layer[start] + step, layer[end], step)
        chains.append([start, *range(len(layer), len(layer) + len(passed)), end])
        layer += passed
    levels = np.array(layer)
    depths = np.array([sizes[levels[: len(sizes)] == k, 1].max() for k in range(max(layer) + 1)])
    y = -(np.cumsum(depths + gap) - depths / 2)[levels]
    widths = np.concatenate([sizes[:, 0], np.zeros(len(layer) - len(sizes))])
    x = _across(levels, widths, nx.Graph(link for chain in chains for link in pairwise(chain)))

    splines = []
    for chain in chains:
        heading = np.sign(y[chain[-1]] - y[chain[0]])
        points = [(x[chain[0]], y[chain[0]] + heading * sizes[chain[0], 1] / 2)]
        for here, there in pairwise(chain):
            leave = y[here] + heading * depths[layer[here]] / 2
            enter = y[there] - heading * depths[layer[there]] / 2
            middle = (leave + enter) / 2
            points += _straight(points[-1], (x[here], leave))
            points += [(x[here], middle), (x[there], middle), (x[there], enter)]
        points += _straight(points[-1], (x[there], y[there] - heading * sizes[there, 1] / 2))
        splines.append(np.array(points))
    return np.column_stack([x, y])[: len(sizes)], splines


def _straight(start: tuple[float, float], end: tuple[float, float]) -> list[tuple[float, float]]:
    return [] if np.allclose(start, end) else list(map(tuple, np.linspace(start, end, 4)[1:]))


def _layer_of_nodes(edges: list[tuple[int, int]], n_nodes: int) -> list[int]:
    """One below the lowest parent. An edge that would close a cycle is turned round."""
    dag = nx.empty_graph(n_nodes, nx.DiGraph)
    for start, end in edges:
        dag.add_edge(*((end, start) if nx.has_path(dag, end, start) else (start, end)))
    found = {node: k for k, nodes in enumerate(nx.topological_generations(dag)) for node in nodes}
    return [found[node] for node in range(n_nodes)]


def _across(levels: np.ndarray, widths: FloatArray, links: nx.Graph) -> FloatArray:
    """Layer by layer, move each place as near to the mean of its neighbours as there is room."""
    x = np.arange(len(levels), dtype=float)
    layers = [np.flatnonzero(levels == k) for k in range(levels.max() + 1)]
    for sweep in range(_SWEEPS):
        side = 1 if sweep % 2 else -1
        for places in layers[::-side]:
            wanted = x[places]
            for index, place in enumerate(places):
                if near := [n for n in links[place] if levels[n] == levels[place] + side]:
                    wanted[index] = x[near].mean()
            order = np.argsort(wanted, kind="stable")
            room = widths[places[order]] + _SPACING
            packed = np.cumsum(room) - room / 2
            x[places[order]] = packed + isotonic_regression(wanted[order] - packed).x
    return x
