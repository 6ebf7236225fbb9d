"""Other programs read the graph's files with the variables' own names."""

import io
import re
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from countdag.graphs.tables import edge_table
from countdag.io.graphs import writers
from countdag.io.graphs.reader import read_graph

NAMES = st.lists(
    st.text('ab \\":;{}-é', min_size=1, max_size=5), min_size=2, max_size=4, unique=True
)


def chain(names):
    return edge_table(np.eye(len(names), k=1) / 2, names).assign(basis="prior")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(names=NAMES)
def test_networkx_reads_dot_with_the_names(names):
    pygraphviz = pytest.importorskip("pygraphviz")
    graph = nx.nx_agraph.from_agraph(
        pygraphviz.AGraph(string=writers.dot_text(names, chain(names)))
    )
    assert list(graph) == names
    arcs = {(parent, child): marks for parent, child, marks in graph.edges(data=True)}
    assert list(arcs) == list(zip(names, names[1:]))  # noqa: B905, RUF007
    assert arcs[names[0], names[1]] == {"coefficient": "0.5", "basis": "prior"}


def test_a_name_that_no_id_can_spell_stays_one_node():
    pygraphviz = pytest.importorskip("pygraphviz")
    names = ["<\\", "<\\\\", '>\\" -> x', "%cover", "_%cover"]
    graph = pygraphviz.AGraph(string=writers.dot_text(names, chain(names)))
    assert (len(graph.nodes()), len(graph.edges())) == (5, 4)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(names=NAMES)
def test_dagitty_text(names):
    """Strings are read here by the rule ``char`` of dagitty's GraphDotParser.pegjs."""
    text = writers.dagitty_text(names, chain(names).drop(columns="basis"))
    string = re.compile(r'"((?:[^"\\\n]|\\"|\\\n|\\)++)"')
    read = [re.sub(r'\\\n|\\(")', r"\1", found) for found in string.findall(text)]
    assert read == [*names, *(n for pair in zip(names, names[1:]) for n in pair)]  # noqa: B905, RUF007
    outline = "dag {\n" + "N\n" * len(names) + "N -> N\n" * (len(names) - 1) + "}\n"
    assert string.sub("N", text) == outline


def test_undirected_edges_and_missing_values():
    weights = np.array([[0, 1, 0], [1, 0, 2], [0, 0, 0.0]])
    edges = edge_table(weights, list("abc")).assign(basis=[None, "shape"])
    assert writers.dagitty_text("abc", edges).startswith('pdag {\n"a"\n"b"\n"c"\n"a" -- "b"\n')
    graph = nx.parse_graphml(writers.graphml_text("abc", edges))
    assert list(graph.edges(data="basis")) == [
        ("a", "b", None),
        ("b", "a", None),
        ("b", "c", "shape"),
    ]
    text = writers.adjacency_csv(writers.sparse_weights(list("abc"), edges), "abc")
    np.testing.assert_array_equal(pd.read_csv(io.StringIO(text), index_col=0), weights)


def test_networkx_reads_an_undirected_edge_of_dot_as_two_arcs():
    pytest.importorskip("pydot")
    edges = edge_table(np.array([[0, 1, 0], [1, 0, 2], [0, 0, 0.0]]), list("abc"))
    graph = nx.nx_pydot.read_dot(io.StringIO(writers.dot_text("abc", edges)))
    assert sorted(graph.edges()) == [("a", "b"), ("b", "a"), ("b", "c")]


def test_names_that_dagitty_reserves_become_labels():
    names = ["node", "node_", "graph"]
    assert writers.dagitty_text(names, chain(names).drop(columns="basis")).splitlines()[1:-1] == [
        '"node__" [label="node"]',
        '"node_"',
        '"graph_" [label="graph"]',
        '"node__" -> "node_"',
        '"node_" -> "graph_"',
    ]


def test_a_large_matrix_is_written_and_read_without_being_held(tmp_path):
    names, path = [f"g{number}" for number in range(600)], tmp_path / "adjacency.csv"
    edges = pd.DataFrame({"parent": names[1:], "child": names[:-1], "weight": -2, "directed": True})
    tracemalloc.start()
    with path.open("w") as file:
        file.writelines(writers.adjacency_lines(writers.sparse_weights(names, edges), names))
    graph = read_graph(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.arcs == set(zip(names[1:], names[:-1], strict=True))
    assert peak < 8 * len(names) ** 2  # one dense matrix
