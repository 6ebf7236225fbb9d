"""The report's tables of edges and nodes, and its curves, cut to what a page can hold."""

from typing import Any, NamedTuple

import pandas as pd

from countdag.graphs.tables import unrolled
from countdag.io.fits.result import WEAK_SUPPORT, FitResult
from countdag.models.count_model import CountModel
from countdag.models.diagnosis import in_words
from countdag.models.equation import Equation
from countdag.plots.fit_charts import Chart
from countdag.plots.fit_picture import strongest_first

MOST_ROWS, MOST_CURVES = 1000, 60

FAMILY_WORDS = {
    "poisson": "Poisson",
    "negbin": "negative binomial",
    "bursty_negbin": "negative binomial in bursts",
    "bernoulli": "Bernoulli",
    "binomial": "binomial",
    "beta_binomial": "beta-binomial",
    "zero_inflated_negbin": "zero-inflated negative binomial",
}


class Shown(NamedTuple):
    """The rows on the page, and how many there are in all."""

    rows: list[Any]
    total: int

    @property
    def is_cut(self) -> bool:
        return len(self.rows) < self.total


def edge_rows(result: FitResult) -> Shown:
    """The strongest first."""
    edges = result.edges
    if isinstance(result.model, CountModel) and "meaning" not in edges:  # version 1 of model.json
        parents, children = result.edge_positions
        words = result.model.edges.set_index(["parent", "child"])[["unit", "meaning"]]
        words = words.reindex(pd.MultiIndex.from_arrays([parents, children]))
        edges = edges.assign(unit=words["unit"].to_numpy(), meaning=words["meaning"].to_numpy())
    return Shown(strongest_first(edges).head(MOST_ROWS).to_dict("records"), len(edges))


def near_misses(result: FitResult) -> Shown:
    """Pairs that most resamples join and the graph does not, each in its commoner direction."""
    if result.bootstrap is None:
        return Shown([], 0)
    seen = {frozenset(pair) for pair in _pairs(result.names, result.edges)}
    often = result.bootstrap[result.bootstrap["either_frequency"] >= WEAK_SUPPORT]
    often = often.sort_values(["either_frequency", "frequency"], ascending=False)
    misses = []
    for place, pair in enumerate(map(frozenset, _pairs(result.names, often))):
        if pair not in seen:
            seen.add(pair)
            misses.append(place)
    return Shown(often.iloc[misses[:MOST_ROWS]].to_dict("records"), len(misses))


def node_rows(result: FitResult) -> Shown:
    """In the table's order. Of too many, the misfits come first, then those with most parents."""
    if "reliability" in result.nodes:
        least_first = result.nodes.nsmallest(MOST_ROWS, "reliability")
        return Shown(least_first.to_dict("records"), len(result.names))
    if not isinstance(result.model, CountModel):
        return Shown([], 0)
    nodes = result.nodes.reset_index(drop=True).reindex(columns=["node", "dispersion", "fit"])
    nodes["n_parents"] = [len(equation.parents) for equation in result.model.equations]
    nodes["fit"] = nodes["fit"].astype(object).fillna("not checked")
    nodes["is_misfit"] = ~nodes["fit"].isin(["ok", "constant", "not checked"])
    if len(nodes) > MOST_ROWS:
        nodes = nodes.sort_values(["is_misfit", "n_parents"], ascending=False).head(MOST_ROWS)
    rows = []
    for place, row in zip(nodes.index, nodes.to_dict("records"), strict=True):
        equation = result.model.equations[place]
        mechanism, description = in_words(equation)
        if equation.trials is not None:
            row["trials"] = result.names[equation.trials]
        row["mechanism"] = "" if not equation.parents else _name_in_words(mechanism)
        rows.append(
            row | {"description": description, "family": _family(equation), "size": equation.size}
        )
    return Shown(rows, len(result.names))


def curve_charts(result: FitResult) -> Shown:
    """(child, parent, chart), for the children of the strongest edges."""
    if result.curves is None:
        return Shown([], 0)
    places = result.curves.groupby("node").indices
    children = [name for name in strongest_first(result.edges)["child"].unique() if name in places]
    curves = [result.curves.iloc[places[child]] for child in children[:MOST_CURVES]]
    charts = [(c["node"].iloc[0], c["parent"].iloc[0], Chart.of_curve(c)) for c in curves]
    return Shown(charts, len(children))


def _name_in_words(mechanism: str) -> str:
    return mechanism.replace("log_", "log-").replace("_", " ")


def _family(equation: Equation) -> str:
    words = FAMILY_WORDS.get(equation.family, equation.family.replace("_", " "))
    return f"{words} plus binomial" if equation.mechanism == "branching" else words


def _pairs(names: list[str], table: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(unrolled(names, table)[1]["parent"], table["child"], strict=True))
