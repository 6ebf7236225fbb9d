"""A data set's ``truth`` file: a whole graph, or some pairs whose direction is known."""

from typing import TYPE_CHECKING, NamedTuple

from countdag.errors import CountDataError
from countdag.graphs import directed_part, topological_order
from countdag.study.config.schema import TruthKind

if TYPE_CHECKING:
    from countdag.io.graphs.reader import NamedGraph


class Truth(NamedTuple):
    path: str
    graph: "NamedGraph"
    kind: TruthKind
    has_cycle: bool


def read_truth(path: str, kind: TruthKind | None = None) -> Truth:
    """Without a ``kind``, the file is a whole graph of the kind that its edges suggest."""
    from countdag.io.graphs.reader import read_graph  # loads every reader of tables

    graph = read_graph(path, "undirected")  # which lets a cycle pass: known networks have them
    two_way = sorted(arc for arc in graph.arcs if arc[::-1] in graph.arcs)
    if kind is None:
        kind = "dag" if not two_way else "cpdag" if len(two_way) < len(graph.arcs) else "undirected"
    if two_way and kind in ("dag", "pairs"):
        first, second = two_way[0]
        raise CountDataError(
            f"{path}: {first!r} and {second!r} are joined both ways; truth_kind is {kind}."
        )
    if kind == "pairs" and not graph.arcs:
        raise CountDataError(f"{path}: The file lists no pair.")
    try:
        topological_order(directed_part(graph.matrix(graph.names)))
    except ValueError:
        return Truth(path, graph, kind, has_cycle=True)
    return Truth(path, graph, kind, has_cycle=False)
