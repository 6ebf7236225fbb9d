"""Panels in which each method goes through named steps, the first at the top."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from countdag.plots.curves import BAND, framed_figure, line_look
from countdag.plots.style import Look
from countdag.support.arrays import FloatArray

PANEL_WIDTH, STEP_HEIGHT, CHARACTER_WIDTH = 2.3, 0.23, 0.07  # inches


@dataclass(frozen=True, eq=False)
class Climb:
    """A mean and standard error for each step. ``goal`` is drawn as a pale band, unless NaN."""

    label: str
    look: Look
    mean: FloatArray
    se: FloatArray
    goal: float


@dataclass(frozen=True)
class Ladder:
    title: str
    x_label: str
    is_share: bool
    climbs: list[Climb]


def draw_ladders(
    steps: Sequence[str], ladders: Sequence[Ladder], columns: int, title: str, caption: str
) -> Figure:
    """A grid of ladders, with the steps named once a row."""
    rows = math.ceil(len(ladders) / columns)
    width = max(PANEL_WIDTH * columns + CHARACTER_WIDTH * max(map(len, steps)), 6.5)
    figure, body = framed_figure(width, rows * (STEP_HEIGHT * len(steps) + 0.85), title, caption)
    grid = body.add_gridspec(rows, columns, hspace=0.07)
    for index, ladder in enumerate(ladders):
        ax = body.add_subplot(grid[index])
        _draw_ladder(ax, ladder)
        ax.set_yticks(range(len(steps)), steps if index % columns == 0 else [""] * len(steps))
        ax.set_ylim(len(steps) - 0.5, -0.5)
    looks = {climb.label: climb.look for ladder in ladders for climb in ladder.climbs}
    keys = {label: Line2D([], [], **line_look(look)) for label, look in looks.items()}
    for climb in (climb for ladder in ladders for climb in ladder.climbs):
        if not math.isnan(climb.goal):
            keys[f"{climb.label} in the paper"] = Line2D([], [], color=climb.look.color, **BAND)
    body.legend(keys.values(), keys, loc="outside upper center", ncols=4, handlelength=3)
    return figure


def _draw_ladder(ax: Axes, ladder: Ladder) -> None:
    for climb in ladder.climbs:
        if not math.isnan(climb.goal):
            ax.axvline(climb.goal, color=climb.look.color, **BAND)
        heights, spread = np.arange(len(climb.mean)), np.nan_to_num(climb.se)
        ax.errorbar(climb.mean, heights, xerr=spread, elinewidth=0.8, **line_look(climb.look))
    ax.set_title(ladder.title, loc="left")
    ax.set(xlabel=ladder.x_label, axisbelow=True)
    if ladder.is_share:
        ax.set(xlim=(-0.03, 1.03), xticks=np.linspace(0, 1, 6))
    ax.grid()
    ax.tick_params(axis="y", length=0)
