"""Where nodes and edges go: by the Graphviz inside pygraphviz's wheels, or else by `layers`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from countdag.graphs.structure import as_graph, edge_list
from countdag.plots.labels import font_families, label_width, shortened
from countdag.support.arrays import BoolArray, FloatArray

FONT_SIZE, NODE_HEIGHT, PADDING, MARGIN = 10.0, 20.0, 7.0, 6.0
POINTS_PER_INCH = 72
_ARROW_HALF_WIDTH = 0.38  # of its length
_ARROW_LENGTH = 6.5
_CAREFUL_UP_TO_EDGES = 120
_GAP = 14.0  # between components

_Path = tuple[FloatArray, FloatArray | None]  # an edge's spline and arrow


@dataclass(frozen=True)
class NodeBox:
    """A node's column position, its label, and its box's centre and width."""

    node: int
    label: str
    x: float
    y: float
    width: float


@dataclass(frozen=True)
class EdgeRoute:
    """A cubic Bézier spline (3k + 1 points), and the arrow's triangle if the edge is directed."""

    parent: int
    child: int
    spline: FloatArray
    arrow: FloatArray | None


@dataclass(frozen=True)
class GraphLayout:
    """A drawing in points, with y upwards from 0 and causes above their effects."""

    nodes: list[NodeBox]
    edges: list[EdgeRoute]
    width: float
    height: float
    fonts: list[str] = field(default_factory=list)

    @property
    def inches(self) -> tuple[float, float]:
        """The size of axes in which labels come out at 10 points."""
        return self.width / POINTS_PER_INCH, self.height / POINTS_PER_INCH


def layout_graph(
    adjacency: ArrayLike, names: Sequence[str], *, sideways: bool = False
) -> GraphLayout:
    """Layer the graph and route its edges around the nodes; ``sideways`` runs left to right.

    The time grows steeply past a few hundred edges.
    """
    graph = as_graph(adjacency)
    if len(names) != len(graph):
        raise ValueError(f"got {len(names)} names for {len(graph)} nodes")
    labels = [shortened(str(name)) for name in names]
    fonts = font_families(labels)
    widths = [max(label_width(text, fonts, FONT_SIZE) + 2 * PADDING, 28) for text in labels]
    _, component_of = connected_components(graph, directed=False)
    components = [np.flatnonzero(component_of == label) for label in np.unique(component_of)]
    components.sort(key=len, reverse=True)
    boxes = [
        NodeBox(node, labels[node], width / 2, NODE_HEIGHT / 2, width)
        for node, width in enumerate(widths)
    ]
    parts = [
        _layered(graph[np.ix_(members, members)], [boxes[node] for node in members], sideways)
        for members in components
    ]
    return replace(_shelved(parts), fonts=fonts)


def _layered(graph: BoolArray, boxes: list[NodeBox], sideways: bool) -> GraphLayout:
    """One connected component."""
    if len(boxes) == 1:
        return GraphLayout(boxes, [], boxes[0].width, NODE_HEIGHT)
    edges = list(zip(*(part.tolist() for part in edge_list(graph)), strict=True))
    rank_gap = min(0.28 + len(edges) / 300, 1.0)  # inches; many edges need room to fan out
    try:
        centres, paths = _by_graphviz(edges, boxes, rank_gap, sideways)
    except ImportError:
        centres, paths = _without_graphviz(edges, boxes, rank_gap, sideways)
    routes = [
        EdgeRoute(boxes[parent].node, boxes[child].node, *path)
        for (parent, child, _), path in zip(edges, paths, strict=True)
    ]
    halves = np.array([(box.width / 2, NODE_HEIGHT / 2) for box in boxes])
    extent = np.vstack([centres - halves, centres + halves, *(route.spline for route in routes)])
    nodes = [replace(box, x=x, y=y) for box, (x, y) in zip(boxes, centres.tolist(), strict=True)]
    drawn = GraphLayout(nodes, routes, *np.ptp(extent, axis=0).tolist())
    return _moved(drawn, -extent.min(axis=0))


def _without_graphviz(
    edges: list[Any], boxes: list[NodeBox], rank_gap: float, sideways: bool
) -> tuple[FloatArray, list[_Path]]:
    from countdag.plots.layers import layered_routes

    sizes = np.array([(box.width, NODE_HEIGHT) for box in boxes])
    turn = np.array([[0, 1], [-1, 0]]) if sideways else np.eye(2)
    gap = (rank_gap + 0.2) * POINTS_PER_INCH
    centres, splines = layered_routes([edge[:2] for edge in edges], sizes @ abs(turn), gap)
    paths: list[_Path] = []
    for (_, _, directed), spline in zip(edges, splines, strict=True):
        tip, heading = spline[-1].copy(), np.sign(spline[-1, 1] - spline[0, 1])
        if directed:  # the line stops where the arrow starts
            furthest = heading * tip[1] - _ARROW_LENGTH
            spline[:, 1] = heading * np.minimum(heading * spline[:, 1], furthest)
        paths.append((spline @ turn, _arrow(tip, spline[-1]) @ turn if directed else None))
    return centres @ turn, paths


def _by_graphviz(
    edges: list[Any], boxes: list[NodeBox], rank_gap: float, sideways: bool
) -> tuple[FloatArray, list[_Path]]:
    """Graphviz sees only numbers, so no name can be read as markup."""
    import pygraphviz

    dot = pygraphviz.AGraph(
        directed=True, nodesep=0.13, ranksep=rank_gap, rankdir="LR" if sideways else "TB"
    )
    if len(edges) > _CAREFUL_UP_TO_EDGES:
        dot.graph_attr.update(nslimit=5, mclimit=0.5)
    dot.node_attr.update(shape="box", fixedsize=True, label="")
    for node, box in enumerate(boxes):
        dot.add_node(node, width=box.width / POINTS_PER_INCH, height=NODE_HEIGHT / POINTS_PER_INCH)
    for parent, child, directed in edges:
        dot.add_edge(parent, child, dir="forward" if directed else "none", arrowsize=0.65)
    dot.layout("dot")

    centres = np.vstack([_points(dot.get_node(node).attr["pos"]) for node in range(len(boxes))])
    return centres, [_route(dot.get_edge(parent, child)) for parent, child, _ in edges]


def _shelved(parts: list[GraphLayout]) -> GraphLayout:
    """Set components in rows, like words on a page; lone nodes get rows of their own."""
    area = sum((part.width + _GAP) * (part.height + _GAP) for part in parts)
    row_width = max([math.sqrt(1.5 * area), *(part.width for part in parts)])
    corners, left, top, bottom = [], 0.0, 0.0, 0.0
    for previous, part in zip([None, *parts], parts, strict=False):
        if previous and (left + part.width > row_width or (previous.edges and not part.edges)):
            left, top = 0.0, bottom - _GAP
        corners.append(np.array([left, top - part.height]))
        left, bottom = left + part.width + _GAP, min(bottom, top - part.height)
    origin = np.array([-MARGIN, bottom - MARGIN])
    placed = [_moved(part, corner - origin) for part, corner in zip(parts, corners, strict=True)]
    rights = [float(corner[0]) + part.width for part, corner in zip(parts, corners, strict=True)]
    return GraphLayout(
        sorted((box for part in placed for box in part.nodes), key=lambda box: box.node),
        [edge for part in placed for edge in part.edges],
        max(rights, default=0.0) + 2 * MARGIN,
        2 * MARGIN - bottom,
    )


def _moved(layout: GraphLayout, shift: FloatArray) -> GraphLayout:
    right, up = shift.tolist()
    nodes = [replace(box, x=box.x + right, y=box.y + up) for box in layout.nodes]
    edges = [
        replace(e, spline=e.spline + shift, arrow=None if e.arrow is None else e.arrow + shift)
        for e in layout.edges
    ]
    return replace(layout, nodes=nodes, edges=edges)


def _route(edge: Any) -> _Path:
    """Graphviz writes an edge as "[e,tip] point point ..."."""
    text = edge.attr["pos"]
    points = _points(text.removeprefix("e,"))
    if not text.startswith("e,"):
        return points, None
    return points[1:], _arrow(points[0], points[-1])


def _arrow(tip: FloatArray, base: FloatArray) -> FloatArray:
    across = _ARROW_HALF_WIDTH * (tip - base)[::-1] * (1, -1)
    return np.array([tip, base + across, base - across])


def _points(text: str) -> FloatArray:
    return np.array([pair.split(",") for pair in text.split()], dtype=np.float64)
