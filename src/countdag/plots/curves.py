"""Panels of curves with error bars, under one legend."""

import math
import re
import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from string import ascii_lowercase
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FixedLocator,
    Locator,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)
from matplotlib.transforms import Bbox

from countdag.plots.style import Look
from countdag.support.arrays import FloatArray

PANEL_INCHES = (2.75, 2.45)
NARROWEST_PANEL = 2.2  # inches
CHARACTERS_PER_INCH = 15.5  # of caption text
_NAME_WIDTH, _NAME_HEIGHT = 0.03, 0.07  # of a letter beside a point, as shares of the panel
LOST_ROW_HEIGHT = 0.035  # as a share of the panel's height
BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 4.5, "zorder": 1.8}  # a published value
DIAGONAL: dict[str, Any] = {"color": "#999999", "linewidth": 0.8, "linestyle": (0, (2, 2))}


@dataclass(frozen=True, eq=False)
class Curve:
    """Means and standard errors. ``reference`` is drawn as a pale band underneath."""

    label: str
    look: Look
    x: FloatArray
    mean: FloatArray
    se: FloatArray
    lost_at: Sequence[float] = ()  # where some runs gave no graph
    skipped_at: Sequence[float] = ()
    reference: tuple[FloatArray, FloatArray] | None = None
    note: str = ""
    single_at: Sequence[float] = ()  # where the mean is of one run, so that no line passes through
    x_se: FloatArray | None = None
    interval: Sequence[FloatArray] = ()  # its two ends, for bars in place of the standard error's
    point_names: Sequence[str] = ()  # written beside the points

    @property
    def bars(self) -> FloatArray:
        """How far they reach down and up."""
        reach = np.abs(np.array(self.interval) - self.mean) if self.interval else [self.se] * 2
        return np.nan_to_num(reach)


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    scale: Literal["share", "count", "log"]
    curves: list[Curve] = field(default_factory=list)
    x_names: Sequence[str] = ()  # of the positions 0, 1, ..., if x is no number
    x_scale: str = ""  # "share" runs from 0 to 1, and "rate" from 0; or "log"
    y_group: Hashable = None  # panels with the same, and the same y_label, have one range
    has_diagonal: bool = False  # on which a random ranking's ROC curve lies


def draw_panels(
    panels: Sequence[Panel], columns: int, title: str, caption: str, width: float | None = None
) -> Figure:
    """A grid of lettered panels with a title and legend above and a caption below."""
    rows = math.ceil(len(panels) / columns)
    panel_height = NARROWEST_PANEL if width else PANEL_INCHES[1]
    width = width or max(PANEL_INCHES[0] * columns, 6.5)
    keys = _legend_keys(panels)
    per_row = max(1, int(width / (0.75 + 0.068 * max(map(len, keys), default=0))))
    legend_rows = math.ceil(len(keys) / per_row)
    has_notes = any(curve.note for panel in panels for curve in panel.curves)
    height = rows * (panel_height + 0.25 * has_notes) + 0.22 * legend_rows
    figure, body = framed_figure(width, height, title, caption)
    grid = body.add_gridspec(rows, columns, hspace=0.07)
    for index, panel in enumerate(panels):
        letter = panel_letter(index, len(panels))
        ax = body.add_subplot(grid[index])
        _draw_panel(ax, panel, _y_range(panel, panels))
        if len(panels) > 1:
            ax.set_title(wrapped_title(f"({letter}) {panel.title}", width / columns), loc="left")
        elif title:
            ax.set_title(wrapped_title(panel.title, width), loc="left")
    legend_columns = math.ceil(len(keys) / max(legend_rows, 1)) or 1
    body.legend(
        keys.values(), keys, loc="outside upper center", ncols=legend_columns, handlelength=3
    )
    return figure


def panel_letter(index: int, n_panels: int) -> str:
    return ascii_lowercase[index] if n_panels <= len(ascii_lowercase) else str(index + 1)


def wrapped_title(title: str, inches: float) -> str:
    """A line that is too long breaks at its semicolon first."""
    length = int(13.9 * inches)
    lines = (x.replace("; ", "\n") if len(x) > length else x for x in title.split("\n"))
    return "\n".join(_filled(line, length) for line in "\n".join(lines).split("\n"))


def _filled(text: str, length: int) -> str:
    """Broken into lines, but not within mathematics."""
    if not mpl.rcParams["text.parse_math"]:
        return textwrap.fill(text, length)
    unbroken = re.sub(r"\$[^$]*\$", lambda formula: formula[0].replace(" ", "\0"), text)
    filled = textwrap.fill(unbroken, length, break_long_words=False, break_on_hyphens=False)
    return filled.replace("\0", " ")


def _legend_keys(panels: Sequence[Panel]) -> dict[str, Line2D]:
    """Each method, then each other kind of mark that the panels hold."""
    curves = [curve for panel in panels for curve in panel.curves]
    keys = {curve.label: Line2D([], [], **line_look(curve.look)) for curve in curves}
    if any(panel.has_diagonal for panel in panels):
        keys["Random guessing"] = Line2D([], [], **DIAGONAL)
    if any(curve.reference is not None for curve in curves):
        keys["Band: the paper's curve"] = Line2D([], [], color="black", **BAND)
    mark: dict[str, Any] = {"color": "#444444", "linestyle": "none", "markersize": 4}
    if any(curve.lost_at for curve in curves):
        keys["Some runs gave no graph"] = Line2D([], [], marker="x", **mark)
    if any(curve.skipped_at for curve in curves):
        keys["Runs were skipped"] = Line2D([], [], marker=".", **mark)
    return keys


def framed_figure(
    width: float, height: float, title: str, caption: str
) -> tuple[Figure, SubFigure]:
    """A figure with its title and caption, and the part between them of the given inches."""
    heading = _filled(title, int(width * 10.5)).splitlines()
    footing = _filled(caption, int(width * CHARACTERS_PER_INCH)).splitlines()
    strips = {"top": 0.1 + 0.2 * len(heading)} if heading else {}
    strips["body"] = height
    if footing:
        strips["bottom"] = 0.1 + 0.14 * len(footing)
    figure = Figure(figsize=(width, sum(strips.values())), layout="constrained")
    grid = figure.add_gridspec(len(strips), height_ratios=list(strips.values()))
    part = {name: figure.add_subfigure(grid[row]) for row, name in enumerate(strips)}
    if heading:
        bold: dict[str, Any] = {"size": 11, "weight": "bold"}
        part["top"].text(0.5, 0.45, "\n".join(heading), ha="center", va="center", **bold)
    if footing:
        part["bottom"].text(0.015, 0.55, "\n".join(footing), va="center", size=8, color="#444444")
    return figure, part["body"]


def line_look(look: Look) -> dict[str, Any]:
    """All that matplotlib needs to draw a method's line."""
    size = 6 if look.marker == "*" else 4
    return {"linewidth": 1.2, "markersize": size, "markeredgewidth": 0.8, **look._asdict()}


def _y_range(panel: Panel, panels: Sequence[Panel]) -> tuple[float, float]:
    """The same for all panels that a reader would compare."""
    if panel.scale == "share":
        return -0.03, 1.03
    alike = (x for x in panels if (x.y_label, x.y_group) == (panel.y_label, panel.y_group))
    curves = [curve for other in alike for curve in other.curves]
    if panel.scale == "log":
        exponents = [math.log10(y) for curve in curves for y in curve.mean if y > 0] or [0.0]
        return 10.0 ** math.floor(min(exponents) - 0.05), 10.0 ** math.ceil(max(exponents) + 0.05)
    ends = [y for c in curves for y in (*(c.mean - c.bars[0]), *(c.mean + c.bars[1]))]
    ends = [0.0, *filter(math.isfinite, ends)]
    low, high = min(ends), max(ends) if any(ends) else 1.0
    return low - 0.03 * (high - low), high + 0.05 * (high - low)


def _side_by_side(panel: Panel) -> Panel:
    """A panel whose curves all have one and the same x sets them next to each other above it."""
    xs = {x for curve in panel.curves for x in curve.x}
    if len(xs) != 1 or any(c.x_se is not None or c.reference is not None for c in panel.curves):
        return panel
    only, places = xs.pop(), np.linspace(-0.4, 0.4, len(panel.curves) + 2)[1:-1]
    curves = [
        replace(
            curve,
            x=np.full(len(curve.x), place),
            lost_at=[place] * len(curve.lost_at),
            skipped_at=[place] * len(curve.skipped_at),
            single_at=[place] * len(curve.single_at),
        )
        for curve, place in zip(panel.curves, places, strict=True)
    ]
    return replace(panel, curves=curves, x_names=panel.x_names or [f"{only:g}"])


def _draw_panel(ax: Axes, panel: Panel, y_range: tuple[float, float]) -> None:
    panel = _side_by_side(panel)
    for curve in panel.curves:
        if curve.reference is not None:
            ax.plot(*curve.reference, color=curve.look.color, solid_capstyle="round", **BAND)
        look = line_look(curve.look)
        is_single = np.isin(curve.x, curve.single_at)
        joined = np.where(is_single, np.nan, curve.mean)
        x_se = None if curve.x_se is None else np.nan_to_num(curve.x_se)
        ax.errorbar(curve.x, joined, curve.bars, x_se, elinewidth=0.8, **look)
        if is_single.any():
            look["linestyle"] = "none"
            ax.plot(curve.x[is_single], curve.mean[is_single], **look)
    ax.set(xlabel=panel.x_label, ylabel=_filled(panel.y_label, 28), axisbelow=True)
    _scale_x(ax, panel)
    ax.grid(axis="y")
    _scale_y(ax, panel, y_range)
    if panel.has_diagonal:
        ax.axline((0, 0), slope=1, zorder=1, **DIAGONAL)
    _name_points(ax, panel.curves)
    _mark_lost_runs(ax, [curve for curve in panel.curves if curve.lost_at or curve.skipped_at])
    _write_notes(ax, [curve for curve in panel.curves if curve.note])


def _name_points(ax: Axes, curves: list[Curve]) -> None:
    """Each name goes to the first corner of its point in which it covers no earlier name."""
    to_axes = ax.transLimits.transform
    taken: list[Bbox] = []
    for curve in curves:
        for name, x, y in zip(curve.point_names, curve.x, curve.mean, strict=False):
            if not name or math.isnan(x + y):
                continue
            size = np.array([_NAME_WIDTH * len(name) + 0.01, _NAME_HEIGHT])
            boxes = {
                corner: Bbox(np.sort([to_axes((x, y)), to_axes((x, y)) + size * corner], axis=0))
                for corner in ((1, -1), (-1, 1), (1, 1), (-1, -1))
            }
            free = (
                corner
                for corner, box in boxes.items()
                if box.x0 >= 0 and box.y0 >= 0 and not box.count_overlaps(taken)
            )
            across, up = corner = next(free, (1, -1))
            taken.append(boxes[corner])
            ax.annotate(
                name,
                (x, y),
                (3 * across, 2 * up),
                textcoords="offset points",
                ha="left" if across > 0 else "right",
                va="bottom" if up > 0 else "top",
                size=6.5,
                color=curve.look.color,
            )


def _scale_x(ax: Axes, panel: Panel) -> None:
    if panel.x_names:
        names = [_filled(name, max(36 // len(panel.x_names), 6)) for name in panel.x_names]
        ax.set_xticks(range(len(names)), names)
        ax.set_xlim(-0.4, len(names) - 0.6)
    elif panel.x_scale == "log":
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(_log_ticks(panel))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_locator(NullLocator())
    elif panel.x_scale == "share":
        ax.set(xlim=(-0.03, 1.03), xticks=np.linspace(0, 1, 6))
    else:
        is_whole = not panel.x_scale and all((c.x == c.x.round()).all() for c in panel.curves)
        steps = [1, 2, 2.5, 5, 10]
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=is_whole, steps=steps, min_n_ticks=1))
        if panel.x_scale:
            ax.set_xlim(left=-0.03 * ax.get_xlim()[1])


def _log_ticks(panel: Panel) -> Locator:
    """At the points, if they are a few whole numbers whose labels have room."""
    xs = np.unique([x for curve in panel.curves for x in curve.x] or [1.0])
    steps = np.diff(np.log(xs))
    if (xs == xs.round()).all() and (steps > steps.sum() / 6.5).all():
        return FixedLocator(xs.tolist())
    return LogLocator(subs=(1, 2, 5) if xs[-1] < 40 * xs[0] else (1,))


def _scale_y(ax: Axes, panel: Panel, y_range: tuple[float, float]) -> None:
    ax.set_ylim(y_range)
    if panel.scale == "log":
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif panel.scale == "share":
        ax.set_yticks(np.linspace(0, 1, 6))


def _mark_lost_runs(ax: Axes, curves: list[Curve]) -> None:
    """One row of marks a method, in a strip added below the values."""
    if not curves:
        return
    strip = min(LOST_ROW_HEIGHT * (len(curves) + 0.5), 0.4)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ticks = [tick for tick in ax.get_yticks() if ax.get_ylim()[0] <= tick <= ax.get_ylim()[1]]
    ax.set_yticks(ticks)
    ax.set_ylim(*scale.inverted().transform(np.array([(low - strip * high) / (1 - strip), high])))
    ax.axhspan(ax.get_ylim()[0], scale.inverted().transform([low])[0], color="#F2F2F2", zorder=0)
    for row, curve in enumerate(curves):
        height = strip * (row + 0.75) / (len(curves) + 0.5)
        for xs, marker in ((curve.lost_at, "x"), (curve.skipped_at, ".")):
            look: dict[str, Any] = {
                "color": curve.look.color,
                "markersize": 4,
                "markeredgewidth": 1,
            }
            ax.plot(xs, [height] * len(xs), marker, transform=ax.get_xaxis_transform(), **look)


def _write_notes(ax: Axes, curves: list[Curve]) -> None:
    """A line under the axis, with each curve's note in its colour."""
    for index, curve in enumerate(curves):
        ax.annotate(
            curve.note,
            ((index + 0.5) / len(curves), 0),
            xycoords=("axes fraction", ax.xaxis.label),
            xytext=(0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
            size=8,
            weight="bold",
            color=curve.look.color,
        )
