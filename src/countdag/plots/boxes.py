"""Panels of box plots, with a row for each method."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from countdag.plots.curves import PANEL_INCHES, framed_figure, panel_letter, wrapped_title
from countdag.support.arrays import FloatArray

_ROW_INCHES, _FRAME_INCHES, _LETTER_INCHES = 0.21, 0.95, 0.062


class Box(NamedTuple):
    """A method's values, of ``n_runs`` runs. Those without a value are not among them."""

    colour: str
    values: FloatArray
    n_runs: int


class BoxPanel(NamedTuple):
    title: str
    x_label: str
    scale: Literal["share", "count", "log"]
    boxes: dict[str, Box]  # by method


def draw_boxes(
    panels: Sequence[BoxPanel],
    labels: dict[str, str],
    columns: int,
    title: str,
    caption: str,
    width: float | None = None,
) -> Figure:
    """A grid of lettered panels. Each row of it names the methods once, by their ``labels``."""
    rows = math.ceil(len(panels) / columns)
    margin = _LETTER_INCHES * max(map(len, labels.values()), default=0)
    width = width or max(margin + PANEL_INCHES[0] * columns, 6.5)
    height = rows * (_FRAME_INCHES + _ROW_INCHES * len(labels))
    figure, body = framed_figure(width, height, title, caption)
    grid, panel_width = body.add_gridspec(rows, columns), (width - margin) / columns
    for index, panel in enumerate(panels):
        ax = body.add_subplot(grid[index])
        _draw_panel(ax, panel, list(labels))
        ax.set_yticks(range(len(labels)), labels.values())
        ax.tick_params(axis="y", length=0, labelleft=index % columns == 0)
        letter = f"({panel_letter(index, len(panels))}) " if len(panels) > 1 else ""
        if letter or title:
            ax.set_title(wrapped_title(letter + panel.title, panel_width), loc="left")
    return figure


def _draw_panel(ax: Axes, panel: BoxPanel, methods: list[str]) -> None:
    for method, box in panel.boxes.items():
        row = methods.index(method)
        if len(box.values):
            _draw_box(ax, row, box)
        if len(box.values) < box.n_runs:
            count, beside = f" {len(box.values)} of {box.n_runs}", ax.get_yaxis_transform()
            ax.text(1, row, count, transform=beside, va="center", size=7, color="#555555")
    ax.set(xlabel=panel.x_label, ylim=(len(methods) - 0.4, -0.6), axisbelow=True)
    ax.grid(axis="x")
    if panel.scale == "share":
        ax.set(xlim=(-0.03, 1.03), xticks=np.linspace(0, 1, 6))
    elif panel.scale == "log" and any((box.values > 0).any() for box in panel.boxes.values()):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        low, high = ax.get_xlim()
        ax.set_xlim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
        ax.xaxis.set_minor_formatter(NullFormatter())


def _draw_box(ax: Axes, row: int, box: Box) -> None:
    line = {"color": box.colour, "linewidth": 0.9}
    ax.boxplot(
        box.values,
        positions=[row],
        orientation="horizontal",
        widths=0.62,
        manage_ticks=False,
        patch_artist=True,
        showcaps=False,
        showmeans=True,
        boxprops={"facecolor": to_rgba(box.colour, 0.25), "edgecolor": box.colour},
        whiskerprops=line,
        medianprops=line | {"linewidth": 1.6},
        flierprops={"markersize": 2.5, "markeredgecolor": box.colour, "markeredgewidth": 0.7},
        meanprops={"marker": "D", "markersize": 3, "markerfacecolor": "k", "markeredgewidth": 0},
    )
