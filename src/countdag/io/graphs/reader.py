"""Read a graph from an edge list, a labelled adjacency matrix or a saved fit."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress, islice, zip_longest
from pathlib import Path

import numpy as np

from countdag.errors import CountDataError, CountDataWarning
from countdag.graphs import GraphKind
from countdag.io import limits
from countdag.io.formats.decoding import detect_encoding, text_lines
from countdag.io.formats.delimited import split_rows
from countdag.io.formats.numbers import Kind, parse_cell
from countdag.io.formats.source import errors_naming, plain_file
from countdag.io.names import from_cell
from countdag.support.arrays import BoolArray

Rows = Iterator[tuple[int, list[str]]]

_END_COLUMNS = (("parent", "child"), ("from", "to"), ("source", "target"))
_TRUTH_VALUES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_EXPECTED = (
    "Expected an edge list with the columns parent and child, or a matrix with the same names "
    "along its top and down its side."
)


@dataclass(frozen=True)
class NamedGraph:
    """Arcs between names; an undirected edge is an arc each way."""

    names: list[str]
    arcs: set[tuple[str, str]]
    kind: GraphKind = "dag"
    lists_all_nodes: bool = True  # an edge list leaves out the isolated ones

    def matrix(self, names: Sequence[str]) -> BoolArray:
        """The adjacency matrix on ``names``, which include the graph's own."""
        position = {name: index for index, name in enumerate(names)}
        graph = np.zeros((len(names), len(names)), dtype=bool)
        for parent, child in self.arcs:
            graph[position[parent], position[child]] = True
        return graph


def read_graph(path: str | Path, kind: GraphKind | None = None) -> NamedGraph:
    """A saved fit states its kind; for a table, the edges suggest it unless ``kind`` is given."""
    if Path(path).is_dir():
        path = Path(path, "model.json")
    with errors_naming(path), plain_file(path) as plain:
        limits.check_unpacked_size(plain.stat().st_size)
        guesses: list[str] = []
        lines = partial(text_lines, plain, detect_encoding(plain, guesses))
        for guess in guesses:  # a few names are little to tell a code page by
            advice = guess.replace("set --encoding", "save it as UTF-8")
            warnings.warn(f"{path}: {advice}", CountDataWarning, stacklevel=2)
        first = next((line for line in lines() if line.strip()), "")
        if first.lstrip().startswith("{"):
            graph = _from_fit("".join(lines()))
        else:
            delimiter = max(",\t;", key=first.count) if set(",\t;") & set(first) else " "
            graph = _from_rows(row for row in split_rows(lines(), delimiter) if any(row[1]))
        limits.check_file_size(len(graph.names), limits.MAX_COLUMNS, "nodes")
        return _checked(replace(graph, kind=kind or graph.kind))


def _from_fit(text: str) -> NamedGraph:
    from countdag.io.fits.model_json import parse_fit

    fit = parse_fit(text)
    edges = fit.edges[["parent", "child", "directed"]].to_numpy().tolist()
    arcs = {(parent, child) for parent, child, _ in edges}
    arcs |= {(child, parent) for parent, child, is_directed in edges if not is_directed}
    return NamedGraph(fit.names, arcs, fit.kind)


def _from_rows(rows: Rows) -> NamedGraph:
    """The rows are not kept: a matrix of 10,000 nodes has a hundred million cells."""
    top = list(islice(rows, 2))
    if not top:
        raise CountDataError("The file is empty.")
    header, body = [from_cell(cell) for cell in top[0][1]], chain(top[1:], rows)
    keys = [name.lower() for name in header]
    ends = next((pair for pair in _END_COLUMNS if set(pair) <= set(keys)), None)
    side = [from_cell(cells[0]) for _, cells in top[1:]]
    names = header[1:] if header[1:2] == side else header  # R writes no corner
    if names[:1] == side and not (ends and keys[0] in ends):
        graph = NamedGraph(names, _matrix_arcs(body, names))
    elif ends:
        arcs = _listed_arcs(body, keys, ends)
        graph = NamedGraph(sorted({name for arc in arcs for name in arc}), arcs, "dag", False)
    else:
        raise CountDataError(_EXPECTED)
    n_two_way = sum((child, parent) in graph.arcs for parent, child in graph.arcs)
    if not n_two_way:
        return graph
    return replace(graph, kind="undirected" if n_two_way == len(graph.arcs) else "cpdag")


def _listed_arcs(rows: Rows, keys: list[str], ends: tuple[str, str]) -> set[tuple[str, str]]:
    arcs = set()
    for number, cells in rows:
        edge = dict(zip(keys, map(from_cell, cells), strict=False))
        parent, child = (edge.get(end) for end in ends)
        if not parent or not child:
            raise CountDataError(f"Row {number} lacks its {ends[bool(parent)]}.")
        directed = edge.get("directed", "true")
        if directed.lower() not in _TRUTH_VALUES:
            raise CountDataError(f"Row {number}: directed must be true or false; got {directed!r}.")
        arcs.add((parent, child))
        if not _TRUTH_VALUES[directed.lower()]:
            arcs.add((child, parent))
    return arcs


def _matrix_arcs(rows: Rows, names: list[str]) -> set[tuple[str, str]]:
    limits.check_file_size(len(names), limits.MAX_COLUMNS, "nodes")
    if len(set(names)) < len(names):
        raise CountDataError(f"Duplicate name: {Counter(names).most_common(1)[0][0]!r}.")
    arcs = set()
    for parent, row in zip_longest(names, rows):
        if row is None or from_cell(row[1][0]) != parent:
            raise CountDataError(_EXPECTED)
        number, cells = row[0], row[1][1:]
        if len(cells) != len(names):
            raise CountDataError(f"Row {number} has {len(cells) + 1} fields, not {len(names) + 1}.")
        for column in compress(range(len(names)), map("0".__ne__, cells)):
            text, child = cells[column], names[column]
            cell = parse_cell(text)
            if cell.kind != Kind.NUMBER:
                raise CountDataError(f"{text!r} at row {number}, column {child!r} is not a number.")
            if 0 not in (cell.with_point, cell.with_comma):
                arcs.add((parent, child))
    return arcs


def _checked(graph: NamedGraph) -> NamedGraph:
    import networkx as nx

    if loops := sorted(parent for parent, child in graph.arcs if parent == child):
        raise CountDataError(f"{loops[0]!r} has an edge to itself.")
    directed = [arc for arc in graph.arcs if arc[::-1] not in graph.arcs]
    if graph.kind == "dag" and len(directed) < len(graph.arcs):
        raise CountDataError("The graph has undirected edges, so it is not a DAG.")
    if graph.kind != "undirected" and not nx.is_directed_acyclic_graph(nx.DiGraph(directed)):
        raise CountDataError("The directed edges form a cycle.")
    return graph
