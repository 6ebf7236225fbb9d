"""What reproduces, and why not: one row for each figure and table that answers to the paper."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from countdag.study.config.schema import MLB, GraphFigure, Output, Study
from countdag.study.paper import published
from countdag.study.paper.differences import curve_differences
from countdag.study.report.failure_table import count_failures
from countdag.study.results.gather import Results
from countdag.study.results.labels import method_label

# Bounds on a mean distance, in a score from 0 to 1. A published curve is read to about 0.02.
REPRODUCES, COMES_NEAR = 0.05, 0.10


class Answer(NamedTuple):
    name: str
    verdict: str
    distance: str
    claims: str
    cause: str


class Distance(NamedTuple):
    """The ``value`` gives the verdict. Without one, the claims do."""

    words: str = ""
    value: float | None = None


def answers(results: Results, outputs: list[Output], claims: pd.DataFrame) -> list[Answer]:
    study, rows = results.study, []
    curves = compared_curves(results)
    for kind, name in outputs:
        source, _ = study.shown_by(Output(kind, name))
        if kind == "figure":
            figure = study.figure(name)[1]
            cause = figure.cause
            if isinstance(figure, GraphFigure):
                distance = _of_graphs(results, source, figure)
            else:
                distance = _of_curves(study, curves[curves["figure"] == name])
        else:
            cause = study.experiments[source].cause
            distance = _of_failures(results, source) if kind == "failure_table" else Distance()
        tally = tally_of(claims[claims["shown_in"] == name])
        if distance.words or tally:
            verdict = _verdict(distance.value, tally)
            rows.append(Answer(name, verdict, distance.words, _in_words(tally), cause))
    return rows


def compared_curves(results: Results) -> pd.DataFrame:
    curves = curve_differences(results.study, results.summary)
    return curves[curves["role"] != "excluded"]


def tally_of(claims: pd.DataFrame) -> Counter[str]:
    """The cases that were run. One that fails is sorted by what the paper's own values say."""
    failing = {"holds": "fails here only", "does not hold": "fails there too"}
    return Counter(
        {"holds": "holds", "does not hold": failing.get(theirs, "fails")}.get(ours, "undecided")
        for ours, theirs in zip(claims["verdict"], claims["published_verdict"], strict=True)
        if ours != "not run"
    )


def n_failed(tally: Counter[str]) -> int:
    return tally.total() - tally["holds"] - tally["undecided"]


def _in_words(tally: Counter[str]) -> str:
    shared = f" ({tally['fails there too']} in the paper too)" if tally["fails there too"] else ""
    parts = {
        f"hold in {tally['holds']}": tally["holds"],
        f"fail in {n_failed(tally)}{shared}": n_failed(tally),
        f"undecided in {tally['undecided']}": tally["undecided"],
    }
    return "; ".join(words for words, count in parts.items() if count)


def _verdict(distance: float | None, tally: Counter[str]) -> str:
    if distance is not None:
        if distance <= COMES_NEAR:
            return "reproduces" if distance <= REPRODUCES else "comes near"
        return "differs"
    if tally.total() == tally["undecided"]:
        return "undecided"
    if not tally["holds"]:
        return "does not hold"
    return "partly holds" if n_failed(tally) else "holds"


def _of_curves(study: Study, curves: pd.DataFrame) -> Distance:
    """Where settings were fitted to some curves, the others judge."""
    gaps = curves["mean_absolute_difference"]
    if gaps.empty:
        return Distance()
    if not study.fitted_to_paper:
        return Distance(f"{gaps.mean():.3f}", gaps.mean())
    by_role = gaps.groupby(curves["role"]).mean()
    words = "; ".join(f"{gap:.3f} {role}" for role, gap in by_role.items())
    return Distance(words, by_role.get("test", by_role.iloc[0]))


def _of_failures(results: Results, experiment: str) -> Distance:
    """In the share of failures. The first method judges."""
    counts = count_failures(results.study, results.summary, experiment)
    gaps = (
        counts["failures"] / counts["runs"]
        - counts["published_failures"] / counts["published_runs"]
    )
    by_method = gaps.astype(float).abs().groupby(counts["method"], sort=False).mean().dropna()
    if by_method.empty:
        return Distance()
    labels = (method_label(results.study, str(method)) for method in by_method.index)
    return Distance("; ".join(map("{:.2f} for {}".format, by_method, labels)), by_method.iloc[0])


def _of_graphs(results: Results, dataset: str, figure: GraphFigure) -> Distance:
    study, graphs, parts = results.study, results.graphs.datasets[dataset], []
    for method in study.variants(figure.methods) if study.datasets[dataset].source == MLB else ():
        theirs = published.mlb_arcs(study.learner_of(method))
        if theirs and method in graphs.methods and graphs.methods[method].outcome == "ok":
            ours = graphs.arcs(method)
            same = sum(arc in ours and arc[::-1] not in ours for arc in theirs)
            label, n_edges = method_label(study, method), graphs.n_edges(method)
            parts.append(f"{label} has {same} of its {len(theirs)} edges, among {n_edges}")
    return Distance("; ".join(parts))
