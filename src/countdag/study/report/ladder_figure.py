"""Lay out a figure's ``steps`` as ladders: one for each p and d, level and metric."""

from itertools import product

import matplotlib.figure
import pandas as pd

from countdag.plots.ladders import Climb, Ladder, draw_ladders
from countdag.study.config.schema import Figure, Study
from countdag.study.paper.differences import beside_published
from countdag.study.report.looks import method_looks
from countdag.study.results.files import POINT, measure_rows
from countdag.study.results.labels import LEVEL_LABELS, method_label

CELL = ["generator", "p", "d"]
_SCORED = {"dag": "directed edges", "mec": "equivalence class", "skeleton": "skeleton"}


def draw_steps(
    study: Study, experiment: str, figure: Figure, summary: pd.DataFrame
) -> matplotlib.figure.Figure:
    """A method's line runs on through any other with the same label, so steps may retune it."""
    groups = list(product(range(len(figure.steps[0].levels)), figure.metrics))
    ladders = [
        _ladder(study, figure, cell, position, metric)
        for _, cell in summary.groupby(CELL)
        for position, metric in groups
    ]
    steps, title = [step.label for step in figure.steps], figure.title_or(experiment)
    caption = figure.caption_or(_caption(figure, summary))
    return draw_ladders(steps, ladders, len(groups), title, caption)


def _ladder(study: Study, figure: Figure, cell: pd.DataFrame, position: int, metric: str) -> Ladder:
    parts = [
        measure_rows(own, step.levels[position], metric).assign(step=index)
        for index, step in enumerate(figure.steps)
        if len(own := cell[cell["setting"].isin(step.settings)])
    ]
    points, looks, climbs = beside_published(pd.concat(parts), study), method_looks(study), []
    labels = [method_label(study, method) for method in points["method"]]
    for label, own in points.assign(label=labels).groupby("label", sort=False):
        by_step = own.drop_duplicates("step").set_index("step").reindex(range(len(figure.steps)))
        mean, se = (by_step[column].to_numpy(float) for column in ("mean", "se"))
        last = own.iloc[-1]
        climbs.append(Climb(str(label), looks[last["method"]], mean, se, last["published"]))
    p, d, n = (_span(cell[name]) for name in "pdn")
    kind = figure.steps[0].levels[position]
    x_label = f"{study.all_metrics()[metric].label}: {_SCORED.get(kind, _SCORED['mec'])}"
    return Ladder(
        f"p = {p}, d = {d}, n = {n}", x_label, study.all_metrics()[metric].scale == "share", climbs
    )


def _caption(figure: Figure, summary: pd.DataFrame) -> str:
    counts = (f"{_span(own['replicates'])} at p = {p}" for p, own in summary.groupby("p"))
    sentences = [
        "Each step keeps the changes above it.",
        f"Means over the replicates ({', '.join(counts)}), with bars of one standard error.",
    ]
    for position, first in enumerate(figure.steps[0].levels):
        readings = [f"Scored on {LEVEL_LABELS[first]}"]
        for before, step in zip(figure.steps, figure.steps[1:], strict=False):
            if (level := step.levels[position]) != before.levels[position]:
                readings.append(f'from "{step.label}", {LEVEL_LABELS[level]}')
        if len(readings) > 1 or first not in _SCORED:  # or else the axis says it all
            sentences.append("; ".join(readings) + ".")
    points = summary.drop_duplicates(POINT)
    if lost := (points["replicates"] - points["ok"]).sum():
        sentences.append(f"The means leave out {lost} runs that gave no graph.")
    return " ".join(sentences)


def _span(values: pd.Series) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
