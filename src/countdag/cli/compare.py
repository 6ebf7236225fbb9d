"""``countdag compare``: how close one graph is to another."""

from typing import Any

import click

from countdag.cli.console import Remarks, print_result
from countdag.errors import CountDataError

_KINDS = click.Choice(["dag", "cpdag", "undirected"])


@click.command(short_help="Score an estimated graph against the true one.")
@click.argument("true")
@click.argument("estimated")
@click.option("--true-kind", type=_KINDS, help="What TRUE is.  [default: as its edges suggest]")
@click.option("--estimated-kind", type=_KINDS, help="What ESTIMATED is.  [default: likewise]")
def compare(true: str, estimated: str, true_kind: Any, estimated_kind: Any) -> None:
    """Print the precision, recall, F1 and structural Hamming distance of ESTIMATED as CSV.

    Each graph is an edge list (parent, child and, optionally, directed), a labelled adjacency
    matrix, a model.json or a folder from `fit --out`. Nodes are matched by name.

    \b
    One row for each level that the two graphs allow:
      dag       an edge must have the true direction
      mec       it must have the true type and direction in the equivalence class
      skeleton  directions are ignored

    \b
    Example:
      countdag compare truth.csv edges.csv
    """
    import pandas as pd

    from countdag.counts import quote_names
    from countdag.graphs import compare_graphs
    from countdag.io.graphs.reader import read_graph
    from countdag.io.graphs.writers import table_csv

    with Remarks().showing_warnings():
        truth, estimate = read_graph(true, true_kind), read_graph(estimated, estimated_kind)
    if truth.names and estimate.names and set(truth.names).isdisjoint(estimate.names):
        raise CountDataError(
            f"The graphs share no node: {true} has {quote_names(truth.names, 3)}, and "
            f"{estimated} has {quote_names(estimate.names, 3)}."
        )
    names = list(dict.fromkeys([*truth.names, *estimate.names]))
    for path, graph in ((true, truth), (estimated, estimate)):
        if graph.lists_all_nodes and (absent := sorted(set(names) - set(graph.names))):
            Remarks().note(f"{path} lacks {quote_names(absent)}; they count as isolated there.")
    scores = compare_graphs(
        truth.matrix(names),
        estimate.matrix(names),
        truth_kind=truth.kind,
        estimate_kind=estimate.kind,
    )
    columns = ("precision", "recall", "f1", "shd", "n_correct", "n_estimated", "n_true")
    rows = [[level, *(getattr(score, key) for key in columns)] for level, score in scores.items()]
    print_result(table_csv(pd.DataFrame(rows, columns=["level", *columns])))
