"""The picture of one fit: which edges are drawn, and how sign and support show."""

import math
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from countdag.io.fits.result import STRONG_SUPPORT, WEAK_SUPPORT, FitResult
from countdag.io.names import counted
from countdag.plots.graphs import EdgeStyle, draw_layout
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


@dataclass(frozen=True)
class FitPicture:
    """The drawn part of a fit. ``columns`` gives each drawn node's position in the table."""

    layout: GraphLayout
    columns: list[int]
    styles: dict[tuple[int, int], EdgeStyle]
    legend: dict[str, EdgeStyle]
    title: str
    omissions: str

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

        place = {column: index for index, column in enumerate(columns)}
        graph, styles = np.zeros((len(columns), len(columns)), dtype=bool), {}
        for edge in edges.to_dict("records"):
            ends = place[edge["source"]], place[edge["target"]]
            graph[ends], graph[ends[::-1]] = True, not edge["directed"]
            styles[ends] = _style(edge, result.is_weighted)
        layout = _compact_layout(graph, [result.names[column] for column in columns])
        title = f"{result.method}: {counted(len(result.edges), 'edge')}"
        return cls(layout, columns, styles, _legend(result), title, " ".join(omitted))

    def rendered(self, file_format: str) -> bytes:
        """A PNG or PDF, as large as it takes to keep the labels at 10 points."""
        width, height = max(self.layout.inches[0], 6.0), self.layout.inches[1]
        above, below = (
            0.4 + 0.2 * bool(self.omissions),
            0.2 + 0.2 * math.ceil(len(self.legend) / 2),
        )
        total = above + height + below
        # Type 42 cannot embed the PostScript outlines of fonts such as Noto CJK.
        with paper_style(), rc_context({"pdf.fonttype": 3} if self.layout.fonts[1:] else {}):
            figure = Figure(figsize=(width, total))
            ax = figure.add_axes((0, below / total, 1, height / total))
            ax.set_title(f"{self.title}\n{self.omissions}".strip(), fontsize=10)
            draw_layout(ax, self.layout, self.styles, magnification=1.0)
            if self.legend:
                handles = [style.legend_handle(text) for text, style in self.legend.items()]
                figure.legend(handles=handles, loc="lower center", ncols=2)
            written = BytesIO()
            figure.savefig(
                written,
                format=file_format,
                dpi=min(_DPI, math.sqrt(_MOST_PIXELS / (width * total))),
                metadata={"CreationDate": None} if file_format == "pdf" else {},
            )
        return written.getvalue()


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
    positive, negative = _SIGNS.values()
    return (
        replace(style, color=positive if edge["weight"] > 0 else negative) if is_weighted else style
    )


def _legend(result: FitResult) -> dict[str, EdgeStyle]:
    legend = {} if result.bootstrap is None else dict(_SUPPORTS.values())
    if result.is_weighted:
        legend |= {text: EdgeStyle(colour, 1.4) for text, colour in _SIGNS.items()}
    return legend if len(result.edges) else {}
