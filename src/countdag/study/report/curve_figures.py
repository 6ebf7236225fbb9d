"""Lay out an experiment's summary as panels: Figures 3 to 7, and those of any other grid."""

from collections import defaultdict
from typing import NamedTuple

import matplotlib.figure
import pandas as pd

from countdag.plots.curves import Curve, Panel, draw_panels
from countdag.plots.style import LEARNER_LOOKS, Look, look_of
from countdag.study.config.schema import METRICS, Experiment, Figure, Grid, Study
from countdag.study.paper.differences import beside_published, mean_absolute_difference, role_of
from countdag.study.report.labels import LEVEL_LABELS, METHOD_LABELS, METRIC_LABELS, method_label
from countdag.study.results.files import LOST_OUTCOMES, POINT, measure_rows
from countdag.study.results.scoring import EDGE_METRICS

AXIS_LABELS = {"n": "Sample size n", "p": "Nodes p", "d": "Parents d"}
SCALES = {name: metric.scale for name, metric in METRICS.items()}


class Slice(NamedTuple):
    """The points that one curve runs through: ``axis`` varies and the other two are ``fixed``."""

    setting: str
    axis: str
    fixed: tuple[tuple[str, int], ...]


def draw_curves(
    study: Study, experiment_name: str, figure: Figure, summary: pd.DataFrame, *, compare: bool
) -> matplotlib.figure.Figure:
    experiment = study.experiments[experiment_name]
    summary = summary[summary["experiment"] == experiment_name]
    looks = method_looks(study)
    grids = experiment.grids
    name_setting = len({grid.setting for grid in grids}) > 1 or any(grid.label for grid in grids)
    panels, levels = [], set()
    for part, xs in _slices(experiment).items():
        rows = summary[(summary["setting"] == part.setting) & summary[part.axis].isin(xs)]
        for name, value in part.fixed:
            rows = rows[rows[name] == value]
        for metric in figure.metrics:
            points = beside_published(measure_rows(rows, figure.level, metric), study)
            levels |= set(points["level"]) if metric in EDGE_METRICS else set()
            curves = [
                _curve(
                    method_label(study, str(method)), looks[str(method)], own, part.axis, compare
                )
                for method, own in points.sort_values(part.axis, kind="stable").groupby(
                    "method", sort=False
                )
            ]
            title = _panel_title(part, rows, name_setting)
            labels = (AXIS_LABELS[part.axis], METRIC_LABELS[metric])
            panels.append(Panel(title, *labels, SCALES[metric], curves))
    title = (figure.title or experiment_name) + (", beside the paper" if compare else "")
    caption = _caption(study, figure, summary, panels, sorted(levels), compare)
    return draw_panels(panels, _columns(len(panels), len(figure.metrics)), title, caption)


def method_looks(study: Study) -> dict[str, Look]:
    """One look for each method with curves, the same in all of a study's figures."""
    methods = {
        name: {method for grid in e.grids for method in e.methods_of(grid)}
        for name, e in study.experiments.items()
    }
    used = set().union(*methods.values())
    drawn = set().union(*(methods[experiment] for _, experiment, _ in study.curve_figures()))
    by_learner = defaultdict(list)
    for name in sorted(study.method_names(), key=lambda name: name not in drawn):
        if name in used:
            by_learner[study.learner_of(name)].append(name)
    unknown = [learner for learner in by_learner if learner not in LEARNER_LOOKS]
    return {
        name: look_of(learner, variant, unknown.index(learner) if learner in unknown else 0)
        for learner, names in by_learner.items()
        for variant, name in enumerate(names)
    }


def _slices(experiment: Experiment) -> dict[Slice, set[int]]:
    slices = defaultdict(set)
    for point in experiment.points():
        axis = _axis_of(point.grid)
        fixed = tuple((name, getattr(point, name)) for name in "pdn" if name != axis)
        slices[Slice(point.grid.setting, axis, fixed)].add(getattr(point, axis))
    settings = [grid.setting for grid in experiment.grids]
    # Settings that never meet at one p and d are parts of one design, and are laid out as one.
    are_rivals = len({part[1:] for part in slices}) < len(slices)
    order = sorted(
        slices,
        key=lambda s: (settings.index(s.setting) * are_rivals, "npd".index(s.axis), s.fixed),
    )
    return {part: slices[part] for part in order}


def _axis_of(grid: Grid) -> str:
    return next((axis for axis in "npd" if len(getattr(grid, axis)) > 1), "n")


def _columns(n_panels: int, n_metrics: int) -> int:
    """Up to four across, keeping the metrics of one slice on one row and leaving fewest gaps."""
    choices = [count for count in (4, 3) if count % n_metrics == 0] or [n_metrics]
    return min(n_panels, min(choices, key=lambda count: -n_panels % count))


def _curve(label: str, look: Look, points: pd.DataFrame, axis: str, compare: bool) -> Curve:
    x = points[axis].to_numpy(float)
    tried_and_lost = points["replicates"] - points["ok"] - points["skipped"] > 0
    in_paper = points["published"].notna().to_numpy()
    has_reference = compare and in_paper.any()
    difference = mean_absolute_difference(points)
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
        note=f"{difference:.2f}" if has_reference and pd.notna(difference) else "",
        single_at=list(x[points["used"] == 1]),
    )


def _panel_title(part: Slice, rows: pd.DataFrame, name_setting: bool) -> str:
    fewest, most = rows["replicates"].min(), rows["replicates"].max()
    replicates = f"{fewest}" if fewest == most else f"{fewest} to {most}"
    fixed = ", ".join(f"{name} = {value}" for name, value in part.fixed)
    noun = "replicates" if most > 1 else "replicate"
    title = f"{fixed}; {replicates} {noun}" if len(rows) else f"{fixed}; no runs yet"
    return f"{part.setting}\n{title}" if name_setting else title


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
    losses = []
    for method, points in summary.drop_duplicates(POINT).groupby("method", sort=False):
        limit = study.limits_of(study.fitted_method(str(method))).seconds
        words = LOST_OUTCOMES | {"timeout": f"timed out at {limit:g} s"}
        if counts := [f"{points[o].sum()} {word}" for o, word in words.items() if points[o].any()]:
            label = method_label(study, str(method))
            losses.append(f"{label}: {', '.join(counts)}, of {points['replicates'].sum()} runs.")
    if losses:
        if summary["skipped"].any():
            sentences.append("Runs are skipped after a smaller one has hit its limit.")
        sentences += ["The means leave out runs without a graph.", *losses]
    return " ".join(sentences)
