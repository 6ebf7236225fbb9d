"""Lay out an experiment's summary as panels: Figures 3 to 7, and those of any other grid."""

from collections import defaultdict
from typing import Any, NamedTuple

import matplotlib.figure
import pandas as pd

from countdag.graphs.metrics import EDGE_METRICS
from countdag.io.names import counted
from countdag.plots.curves import NARROWEST_PANEL, Curve, Panel, draw_panels
from countdag.plots.style import Look
from countdag.study.config.schema import Experiment, Figure, Grid, Study, spelt
from countdag.study.paper.differences import beside_published, mean_absolute_difference, role_of
from countdag.study.report.labels import LEVEL_LABELS, METHOD_LABELS, method_label
from countdag.study.report.looks import method_looks
from countdag.study.results.files import LOST_OUTCOMES, POINT, measure_rows

AXIS_LABELS = {"n": "Sample size n", "p": "Nodes p", "d": "Parents d"}
COLUMN_INCHES = {"single": 3.4, "double": 7.0}  # of a journal's page


class Slice(NamedTuple):
    """The points that one curve runs through: ``axis`` varies and the sizes are ``fixed``."""

    setting: str
    axis: str
    fixed: tuple[tuple[str, int], ...]


def draw_curves(
    study: Study, experiment_name: str, figure: Figure, summary: pd.DataFrame, *, compare: bool
) -> matplotlib.figure.Figure:
    experiment = study.experiments[experiment_name]
    summary = summary[summary["experiment"] == experiment_name]
    looks, slices = method_looks(study), _slices(experiment, figure.x)
    has_labels = any(grid.label for grid in experiment.grids)
    name_setting = has_labels or len({part.setting for part in slices}) > 1
    panels, levels = [], set()
    for part, values in slices.items():
        xs, ticks = _positions(list(values.values()))
        places = pd.DataFrame(list(values), columns=["setting", *"pdn"]).assign(x=xs)
        rows = summary.merge(places)
        title = panel_title(part.setting if name_setting else "", dict(part.fixed), rows)
        for name in figure.metrics:
            points = beside_published(measure_rows(rows, figure.level, name), study)
            levels |= set(points["level"]) if name in EDGE_METRICS else set()
            by_method = points.sort_values("x", kind="stable").groupby("method", sort=False)
            curves = [
                _curve(method_label(study, str(method)), looks[str(method)], own, compare)
                for method, own in by_method
            ]
            metric, x_label = study.all_metrics()[name], AXIS_LABELS.get(part.axis, part.axis)
            panels.append(Panel(title, x_label, metric.label, metric.scale, curves, ticks))
    title = (figure.title or experiment_name) + (", beside the paper" if compare else "")
    caption = _caption(study, figure, summary, panels, sorted(levels), compare)
    inches, columns = layout_of(figure, len(panels), len(figure.metrics))
    return draw_panels(panels, columns, title, caption, inches)


def _slices(experiment: Experiment, x: str | None) -> dict[Slice, dict[tuple, Any]]:
    """For each panel, the value on its axis of each setting, p, d and n."""
    slices: dict[Slice, dict[tuple, Any]] = defaultdict(dict)
    for grid, p, d, n, *_ in experiment.points():
        axis, sizes = _axis_of(grid, x), {"p": p, "d": d, "n": n}
        fixed = tuple(size for size in sizes.items() if size[0] != axis)
        part = Slice(grid.setting_without(axis), axis, fixed)
        slices[part][grid.setting, p, d, n] = (grid.options | sizes)[axis]
    settings = [part.setting for part in slices]
    # Settings that never meet at one p and d are parts of one design, and are laid out as one.
    are_rivals = len({part[1:] for part in slices}) < len(slices)

    def place(part: Slice) -> tuple:
        setting = settings.index(part.setting) if are_rivals else 0
        return setting, "npd".find(part.axis), part.fixed

    return {part: slices[part] for part in sorted(slices, key=place)}


def _axis_of(grid: Grid, wanted: str | None) -> str:
    if wanted and wanted in (*"npd", *grid.options):
        return wanted
    return next(iter([*(axis for axis in "npd" if len(getattr(grid, axis)) > 1), *grid.vary]), "n")


def _positions(values: list[Any]) -> tuple[list[float], list[str]]:
    """Values that are not all numbers stand one apart, under their names."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return values, []
    names = list(dict.fromkeys(map(str, values)))
    return [names.index(str(value)) for value in values], names


def layout_of(figure: Figure, n_panels: int, n_metrics: int) -> tuple[float | None, int]:
    """The width, if one is set, and the columns: those that keep a slice's metrics on one row."""
    inches = COLUMN_INCHES[figure.width] if isinstance(figure.width, str) else figure.width
    most = 4 if inches is None else max(int(inches / NARROWEST_PANEL), 1)
    choices = [count for count in (most, most - 1) if count and count % n_metrics == 0]
    choices = choices or [n_metrics if inches is None else min(n_metrics, most)]
    return inches, min(n_panels, min(choices, key=lambda count: -n_panels % count))


def _curve(label: str, look: Look, points: pd.DataFrame, compare: bool) -> Curve:
    x = points["x"].to_numpy(float)
    tried_and_lost = points["replicates"] - points["ok"] - points["skipped"] > 0
    in_paper = points["published"].notna().to_numpy()
    has_reference = compare and in_paper.any()
    difference = mean_absolute_difference(points) if has_reference else None
    return Curve(
        label,
        look,
        x,
        points["mean"].to_numpy(float),
        points["se"].to_numpy(float),
        lost_at=list(x[tried_and_lost]),
        skipped_at=list(x[(points["skipped"] > 0) & ~tried_and_lost]),
        reference=(x[in_paper], points["published"].to_numpy()[in_paper])
        if has_reference
        else None,
        note=f"{difference:.2f}" if pd.notna(difference) else "",
        single_at=list(x[points["used"] == 1]),
    )


def panel_title(setting: str, fixed: dict[str, Any], rows: pd.DataFrame) -> str:
    counts = sorted(rows["replicates"].tolist())
    if not counts:
        size = "no runs yet"
    elif counts[0] < counts[-1]:
        size = f"{counts[0]} to {counts[-1]} replicates"
    else:
        size = counted(counts[0], "replicate")
    title = f"{', '.join(spelt(fixed))}; {size}"
    return f"{setting}\n{title}" if setting else title


def _cut_runs(study: Study, summary: pd.DataFrame) -> str:
    """How often each ODS had to leave out a neighbour."""
    return " ".join(
        f"{method_label(study, str(method))}: some node lost a neighbour in "
        f"{points['capped'].sum()} of {points['ok'].sum()} runs."
        for method, points in summary.drop_duplicates(POINT).groupby("method", sort=False)
        if study.learner_of(str(method)) == "ods" and points["capped"].any()
    )


def _stand_ins(study: Study, summary: pd.DataFrame, levels: list[str]) -> list[str]:
    sentences, methods = [], summary["method"].unique().tolist()
    for method in methods:
        name = study.method(method).published_as or method
        is_in_doubt = name != study.learner_of(method) or (name != method and name in methods)
        if is_in_doubt and name in METHOD_LABELS:
            label = method_label(study, method)
            sentences.append(f"The band under {label} is the paper's {METHOD_LABELS[name]}.")
        if any(role_of(name, level, 0) == "excluded" for level in levels):
            sentences.append("No measure of equivalence classes gives the published oracle.")
    return sentences


def _caption(
    study: Study,
    figure: Figure,
    summary: pd.DataFrame,
    panels: list[Panel],
    levels: list[str],
    compare: bool,
) -> str:
    scored = " or ".join(LEVEL_LABELS[level] for level in levels)
    sentences = [f"Scored on {scored}."] if levels else []
    sentences.append("Means over the replicates, with bars of one standard error.")
    if any(curve.single_at for panel in panels for curve in panel.curves):
        sentences.append("A point without a line is a single run.")
    if cut := _cut_runs(study, summary):
        sentences.append(cut)
    for method in summary["method"].unique():
        if (source := study.fitted_method(method)) != method:
            sentences.append(
                f"{method_label(study, method)}: the true skeleton, directed by the order that "
                f"{method_label(study, source)} found."
            )
    precision = summary[summary["level"].isin(levels) & (summary["metric"] == "precision")]
    if "precision" in figure.metrics and (precision["used"] < precision["ok"]).any():
        sentences.append("A run that draws no such edge has no precision, and adds nothing to it.")
    if compare:
        sentences.append(
            "The curves of Park and Park (2019) are read from their figures to about 0.02. "
            "The numbers under a panel are each curve's mean absolute difference from them."
        )
        sentences += _stand_ins(study, summary, levels)
        if not all(any(curve.reference for curve in panel.curves) for panel in panels):
            sentences.append("A panel without bands has a setting that the paper does not show.")
    return " ".join([*sentences, *lost_runs(study, summary)])


def lost_runs(study: Study, summary: pd.DataFrame) -> list[str]:
    """Sentences for a caption."""
    losses = []
    for method, points in summary.drop_duplicates(POINT).groupby("method", sort=False):
        limit = study.limits_of(study.fitted_method(str(method))).seconds
        words = LOST_OUTCOMES | {"timeout": f"timed out at {limit:g} s"}
        if counts := [f"{points[o].sum()} {word}" for o, word in words.items() if points[o].any()]:
            label = method_label(study, str(method))
            losses.append(f"{label}: {', '.join(counts)}, of {points['replicates'].sum()} runs.")
    if summary["skipped"].any():
        losses.append("Runs are skipped after a smaller one has hit its limit.")
    return ["The means leave out runs without a graph.", *losses] if losses else []
