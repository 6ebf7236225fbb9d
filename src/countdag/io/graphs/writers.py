"""A graph as the text of a CSV, DOT, dagitty or GraphML file. Names stay text in each."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from io import BytesIO, StringIO
from typing import Any

import pandas as pd
from scipy import sparse

from countdag.graphs.tables import edge_table as edge_table
from countdag.graphs.tables import unused_name, within_rows
from countdag.io.names import as_cell

# Graphviz reads backslash escapes and HTML entities even in a plain label.
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
# In a quoted id backslashes pair up, and one that is left over escapes the quote after it.
_LONE_BACKSLASH = re.compile(r'(?<!\\)(?:\\\\)*\\(?="|$)')
_DOT_KEYS = {"weight": "coefficient"}  # ``weight`` steers Graphviz's layout


def table_csv(table: pd.DataFrame) -> str:
    """Without the index, to six digits, and with no cell that a spreadsheet would run."""
    cells = table.copy()
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            harmless = column.map(lambda cell: as_cell(cell) if isinstance(cell, str) else cell)
            cells.isetitem(position, harmless.to_numpy())
    header = [as_cell(str(name)) for name in table.columns]
    return cells.to_csv(index=False, header=header, float_format="%.6g", lineterminator="\n")


def adjacency_csv(weights: Any, names: Sequence[str]) -> str:
    """Parents down the side, children along the top. ``weights`` may be sparse."""
    return "".join(adjacency_lines(weights, names))


def adjacency_lines(weights: Any, names: Sequence[str]) -> Iterator[str]:
    """The lines of `adjacency_csv`. The work is in the edges, and not in the zeros."""
    matrix = sparse.csr_array(weights).sorted_indices()
    yield _csv_line(["", *map(as_cell, names)]) + "\n"
    for row, name in enumerate(names):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        parts, done = [_csv_line([as_cell(name)])], 0
        for column, weight in zip(matrix.indices[entries], matrix.data[entries], strict=True):
            parts.append(",0" * int(column - done) + f",{weight:.6g}")
            done = column + 1
        yield "".join(parts) + ",0" * int(len(names) - done) + "\n"


def sparse_weights(names: Sequence[str], edges: pd.DataFrame) -> Any:
    """``[parent, child]`` is the weight; an undirected edge sets both entries."""
    edges = within_rows(edges)
    back = edges[~edges["directed"].astype(bool)]
    arcs = pd.concat([edges, back.rename(columns={"parent": "child", "child": "parent"})])
    ends = [pd.Index(names).get_indexer(pd.Index(arcs[end])) for end in ("parent", "child")]
    return sparse.coo_array((arcs["weight"].to_numpy(float), ends), shape=(len(names),) * 2)


def _csv_line(cells: list[str]) -> str:
    line = StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()[:-1]


def dot_text(names: Sequence[str], edges: pd.DataFrame) -> str:
    """For Graphviz, networkx and DoWhy: the names are the ids, and each edge has its columns."""
    node_id = _dot_ids(names)
    # DoWhy takes a text for DOT only if the graph has no name.
    lines = ["digraph {", "  node [shape=box, style=rounded];"]
    lines += [f'  {node_id[name]} [label="{name.translate(_DOT_ESCAPES)}"];' for name in names]
    for edge in _records(edges):
        ends = node_id[edge.pop("parent")], node_id[edge.pop("child")]
        arrow = [] if edge.pop("directed") else ["dir=none"]
        marks = [
            f'{_DOT_KEYS.get(key, key)}="{_text(value).translate(_DOT_ESCAPES)}"'
            for key, value in edge.items()
        ]
        lines.append(f"  {ends[0]} -> {ends[1]} [{', '.join(marks + arrow)}];")
        if arrow:  # networkx would take one arc for a cause; Graphviz need not draw the other
            lines.append(f"  {ends[1]} -> {ends[0]} [{', '.join(marks + arrow)}, style=invis];")
    return "\n".join([*lines, "}", ""])


def _dot_ids(names: Sequence[str]) -> dict[str, str]:
    ids, taken = {}, set(names)
    for name in names:
        is_reserved = name.startswith("%")  # Graphviz takes it for a node without a name
        if not is_reserved and not _LONE_BACKSLASH.search(name):
            ids[name] = _quoted(name)
        elif not is_reserved and not re.search("[<>]", name):  # DOT's other kind of string
            ids[name] = f"<{name}>"
        else:  # no id can spell this name, so only its label does
            near = _LONE_BACKSLASH.sub(lambda run: run[0] + "\\", name)
            taken.add(near := unused_name(f"_{near}" if is_reserved else near, taken))
            ids[name] = _quoted(near)
    return ids


def dagitty_text(names: Sequence[str], edges: pd.DataFrame, latent: Collection[str] = ()) -> str:
    """For dagitty.net and R's dagitty. It has no weights: its ``beta`` is a linear effect."""
    spare: dict[str, str] = {
        name: unused_name(name, {*names}) for name in ("graph", "node") if name in names
    }

    def node_id(name: str) -> str:
        name = spare.get(name, name)  # dagitty reserves those
        # Only a line break, which dagitty drops, keeps a last backslash from escaping the quote.
        return _quoted(name + "\\\n" if name.endswith("\\") else name)

    lines = ["dag {" if edges["directed"].all() else "pdag {"]
    lines += [node_id(name) + (f' [label="{name}"]' if name in spare else "") for name in names]
    lines += [f"{node_id(name)} [latent]" for name in latent]
    for edge in _records(edges):
        ends = node_id(edge["parent"]), node_id(edge["child"])
        basis = f" [basis={_quoted(edge['basis'])}]" if "basis" in edge else ""
        lines.append(f"{ends[0]} {'->' if edge['directed'] else '--'} {ends[1]}{basis}")
    return "\n".join([*lines, "}", ""])


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _records(edges: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each edge's columns, without those in which it has no value."""
    for edge in edges.to_dict("records"):
        yield {str(key): value for key, value in edge.items() if not pd.isna(value)}


def graphml_text(names: Sequence[str], edges: pd.DataFrame) -> str:
    """For Cytoscape, Gephi, networkx and DoWhy, with each column of ``edges`` on the arcs."""
    import networkx as nx

    graph: nx.DiGraph = nx.empty_graph(names, nx.DiGraph)
    for edge in _records(edges):
        ends = edge.pop("parent"), edge.pop("child")
        for arc in (ends,) if edge["directed"] else (ends, ends[::-1]):
            graph.add_edges_from([(*arc, edge)])
    written = BytesIO()
    nx.write_graphml_xml(graph, written, named_key_ids=True)
    return written.getvalue().decode()
