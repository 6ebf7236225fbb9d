"""The picture of one fit: which edges are drawn, and how sign, support and basis show."""

import math
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from countdag.counts.wording import counted
from countdag.graphs.tables import unrolled
from countdag.io.fits.result import STRONG_SUPPORT, WEAK_SUPPORT, FitResult
from countdag.learners.core.basis import ASSUMED, GUESSED
from countdag.plots.arrowheads import Head
from countdag.plots.graphs import ArrowKey, EdgeStyle, draw_layout
from countdag.plots.layout import GraphLayout, layout_graph
from countdag.plots.style import paper_style

MOST_EDGES, MOST_EDGES_PER_NODE, MOST_LONE_NODES = 200, 4, 40
_ALWAYS_DRAWN_EDGES = 80
_WIDEST_UPRIGHT_INCHES = 14.0
_DPI, _MOST_PIXELS = 150, 40e6

_PLAIN = EdgeStyle()
_SIGNS = {"positive weight": "#0072B2", "negative weight": "#D55E00"}
_SUPPORTS = {  # by the least support of each
    STRONG_SUPPORT: (f"in {STRONG_SUPPORT:.0%} of resamples or more", EdgeStyle(linewidth=1.9)),
    WEAK_SUPPORT: (f"in {WEAK_SUPPORT:.0%} or more", EdgeStyle(linewidth=0.9)),
    0.0: (f"in under {WEAK_SUPPORT:.0%}", EdgeStyle(linewidth=0.9, linestyle="--", alpha=0.6)),
}
_HEADS: dict[Head, str] = {
    "filled": "shown by the data, or known",
    "open": "right if an assumption holds",
    "none": "not known",
}


@dataclass(frozen=True)
class FitPicture:
    """The drawn part of a fit. ``columns`` gives each drawn node's position in the table."""

    layout: GraphLayout
    columns: list[int]
    styles: dict[tuple[int, int], EdgeStyle]
    legend: dict[str, EdgeStyle]
    title: str
    omissions: str
    directions: dict[str, EdgeStyle]  # the legend of the heads that are drawn

    @classmethod
    def of(cls, result: FitResult) -> Self:
        """Of a graph too large to read, only the strongest edges are drawn."""
        n_nodes = len(result.names)
        room = min(MOST_EDGES, max(_ALWAYS_DRAWN_EDGES, MOST_EDGES_PER_NODE * n_nodes))
        parents, children = result.edge_positions
        edges = strongest_first(result.edges.assign(source=parents, target=children)).head(room)
        columns = np.union1d(edges["source"], edges["target"]).astype(int).tolist()
        omitted = []
        if len(edges) < len(result.edges):
            best = "strongest" if result.is_weighted or "support" in edges else "first"
            omitted.append(f"Only the {best} {room} of {len(result.edges):,} edges are drawn.")
        if n_nodes - len(columns) <= (0 if omitted else MOST_LONE_NODES):
            columns = list(range(n_nodes))
        else:
            lone = counted(n_nodes - len(columns), "variable")
            omitted.append(f"Not shown: {lone} without {'such ' * bool(omitted)}an edge.")

        names, edges = unrolled([result.names[column] for column in columns], edges)
        place = {name: index for index, name in enumerate(names)}
        source_of = dict(zip(edges["parent"], edges["source"], strict=True))
        columns += [source_of[name] for name in names[len(columns) :]]
        graph, styles = np.zeros((len(columns), len(columns)), dtype=bool), {}
        for edge in edges.to_dict("records"):
            ends = place[edge["parent"]], place[edge["child"]]
            graph[ends], graph[ends[::-1]] = True, not edge["directed"]
            styles[ends] = _style(edge, result.is_weighted)
            if not edge["directed"]:  # the layout may take it from either end
                styles[ends[::-1]] = styles[ends]
        layout = _compact_layout(graph, names)
        title = f"{result.method}: {counted(len(result.edges), 'edge')}"
        heads = {style.head for style in styles.values()} if "basis" in edges else set()
        directions = {text: EdgeStyle(head=head) for head, text in _HEADS.items() if head in heads}
        return cls(layout, columns, styles, _legend(result), title, " ".join(omitted), directions)

    def rendered(self, file_format: str) -> bytes:
        """A PNG or PDF, as large as it takes to keep the labels at 10 points."""
        width, height = max(self.layout.inches[0], 6.0), self.layout.inches[1]
        above = 0.4 + 0.2 * bool(self.omissions)
        below = 0.3 + 0.2 * max(len(self.legend), len(self.directions) + bool(self.directions))
        total = above + height + below
        # Type 42 cannot embed the PostScript outlines of fonts such as Noto CJK.
        with paper_style(), rc_context({"pdf.fonttype": 3} if self.layout.fonts[1:] else {}):
            figure = Figure(figsize=(width, total))
            ax = figure.add_axes((0, below / total, 1, height / total))
            ax.set_title(f"{self.title}\n{self.omissions}".strip(), fontsize=10)
            draw_layout(ax, self.layout, self.styles, magnification=1.0)
            self._add_legends(figure, below / total)
            written = BytesIO()
            figure.savefig(
                written,
                format=file_format,
                dpi=min(_DPI, math.sqrt(_MOST_PIXELS / (width * total))),
                metadata={"CreationDate": None} if file_format == "pdf" else {},
            )
        return written.getvalue()

    def _add_legends(self, figure: Figure, top: float) -> None:
        """Lines on the left of the middle, and arrowheads on its right."""
        is_pair = bool(self.legend and self.directions)
        if self.legend:
            figure.legend(
                handles=[style.legend_handle(text) for text, style in self.legend.items()],
                loc="upper right" if is_pair else "upper center",
                bbox_to_anchor=(0.5, top),
            )
        if self.directions:
            keys: list[Any] = list(self.directions.values())
            figure.legend(
                keys,
                list(self.directions),
                handler_map={EdgeStyle: ArrowKey()},
                title="The direction is",
                alignment="left",
                loc="upper left" if is_pair else "upper center",
                bbox_to_anchor=(0.5, top),
            )


def head_of(basis: str | None) -> Head:
    return "none" if basis == GUESSED else "open" if basis in ASSUMED else "filled"


def strongest_first(edges: pd.DataFrame) -> pd.DataFrame:
    """By bootstrap support, then by weight over standard error, as far as these are known."""
    strength = edges["weight"].abs() / edges.get("naive_std_error", 1.0)
    keys = [-strength.fillna(0), *([-edges["support"]] if "support" in edges else [])]
    return edges.iloc[np.lexsort(keys)]


def _compact_layout(graph: Any, names: list[str]) -> GraphLayout:
    upright = layout_graph(graph, names)
    if upright.inches[0] <= _WIDEST_UPRIGHT_INCHES:
        return upright
    sideways = layout_graph(graph, names, sideways=True)
    return min(upright, sideways, key=lambda layout: max(layout.inches))


def _style(edge: dict[Any, Any], is_weighted: bool) -> EdgeStyle:
    style = _PLAIN
    if "support" in edge:
        style = next(look for least, (_, look) in _SUPPORTS.items() if edge["support"] >= least)
    style = replace(style, head=head_of(edge.get("basis")))
    positive, negative = _SIGNS.values()
    return (
        replace(style, color=positive if edge["weight"] > 0 else negative) if is_weighted else style
    )


def _legend(result: FitResult) -> dict[str, EdgeStyle]:
    legend = {} if result.bootstrap is None else dict(_SUPPORTS.values())
    if result.is_weighted:
        legend |= {text: EdgeStyle(colour, 1.4) for text, colour in _SIGNS.items()}
    return legend if len(result.edges) else {}
