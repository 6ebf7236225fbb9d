"""A graph as the text of a CSV, DOT or GraphML file. Names stay text in each."""

from collections.abc import Sequence
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from countdag.arrays import FloatArray
from countdag.graphs import edge_list
from countdag.io.names import as_cell

if TYPE_CHECKING:
    import networkx as nx

# Graphviz reads backslash escapes and HTML entities even in a plain label.
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def edge_table(weights: FloatArray, names: Sequence[str]) -> pd.DataFrame:
    """One row an edge, as in a learner's ``edges_``."""
    parents, children, directed = edge_list(weights)
    labels = np.array(names, dtype=object)
    columns = (labels[parents], labels[children], weights[parents, children], directed)
    return pd.DataFrame(dict(zip(("parent", "child", "weight", "directed"), columns, strict=True)))


def table_csv(table: pd.DataFrame) -> str:
    """Without the index, to six digits, and with no cell that a spreadsheet would run."""
    cells = table.copy()
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            cells.isetitem(position, column.map(as_cell).to_numpy())
    header = [as_cell(str(name)) for name in table.columns]
    return cells.to_csv(index=False, header=header, float_format="%.6g", lineterminator="\n")


def adjacency_csv(weights: FloatArray, names: Sequence[str]) -> str:
    """Parents down the side, children along the top."""
    table = pd.DataFrame(weights, columns=list(names))
    table.insert(0, "", list(names), allow_duplicates=True)
    return table_csv(table)


def dot_text(names: Sequence[str], edges: pd.DataFrame) -> str:
    """For Graphviz. The weight is called ``coefficient``, since ``weight`` steers its layout."""
    node_id = {name: f"n{position}" for position, name in enumerate(names)}
    lines = ["digraph countdag {", "  node [shape=box, style=rounded];"]
    lines += [f'  {node_id[name]} [label="{name.translate(_DOT_ESCAPES)}"];' for name in names]
    for edge in edges.to_dict("records"):
        marks = [f'coefficient="{edge["weight"]:.6g}"']
        marks += [f'support="{edge["support"]:.6g}"'] if "support" in edge else []
        marks += [] if edge["directed"] else ["dir=none"]
        ends = f"{node_id[edge['parent']]} -> {node_id[edge['child']]}"
        lines.append(f"  {ends} [{', '.join(marks)}];")
    return "\n".join([*lines, "}", ""])


def graphml_text(graph: "nx.DiGraph", edges: pd.DataFrame) -> str:
    """A learner's ``to_networkx()``, with each column of ``edges`` on its arcs."""
    import networkx as nx

    graph = graph.copy()
    for edge in edges.to_dict("records"):
        ends = edge.pop("parent"), edge.pop("child")
        for arc in (ends,) if edge["directed"] else (ends, ends[::-1]):
            graph.edges[arc].update(edge)
    written = BytesIO()
    nx.write_graphml_xml(graph, written, named_key_ids=True)
    return written.getvalue().decode()
