"""The few sentences with which a report opens. Each is worked out from the runs."""

import pandas as pd

from countdag.io.names import counted
from countdag.study.paper.theory_claims import THEOREM
from countdag.study.report.answers import compared_curves, n_failed, tally_of
from countdag.study.results import standing
from countdag.study.results.derived import chance_levels
from countdag.study.results.files import POINT, measure_rows
from countdag.study.results.gather import Results
from countdag.study.results.labels import method_label

MOST_EXPERIMENTS, MOST_METHODS = 4, 3  # that the opening names


def findings(results: Results, claims: pd.DataFrame) -> list[str]:
    """What a study says of the paper's claims, or else of its methods."""
    if verdicts := _verdicts(claims):
        return list(filter(None, [_whole_graphs(results) or _distance(results), verdicts]))
    drawn = dict.fromkeys(
        experiment for _, experiment, figure in results.study.curve_figures() if not figure.steps
    )
    rankings = list(filter(None, (_ranking(results, name) for name in drawn)))
    sentences = [_distance(results), *rankings[:MOST_EXPERIMENTS]]
    return list(filter(None, sentences)) or _edges_drawn(results)


def coverage(fits: pd.DataFrame) -> str:
    """How much of the study the outputs rest on."""
    ended = fits.dropna(subset="outcome")
    share = f"all that the config asks for: {counted(len(fits), 'fit')}"
    if len(ended) < len(fits):
        share = f"only a part of the study: {standing.share_done(fits)}"
    lost, time = (ended["outcome"] != "ok").sum(), standing.duration(ended["cpu_seconds"].sum())
    note = f" Of those, {lost:,} gave no graph." if lost else ""
    return f"These results cover {share}, in {time} of CPU time.{note}"


def _distance(results: Results) -> str:
    curves = compared_curves(results)
    if curves.empty:
        return ""
    gaps = curves["mean_absolute_difference"]
    if not results.study.fitted_to_paper:
        return (
            f"The {counted(len(gaps), 'curve')} that the paper also shows lie {gaps.mean():.2f} "
            "from the published ones on average, on a scale from 0 to 1."
        )
    roles = {"fitted": "that they were fitted to", "test": "that were kept as a test"}
    parts = (
        f"{own.mean():.3f} from the {len(own)} {roles[str(role)]}"
        for role, own in gaps.groupby(curves["role"])
    )
    return (
        "These settings were fitted to the published curves, so agreement with those is no test. "
        f"On a scale from 0 to 1, our curves lie on average {', and '.join(parts)}."
    )


def _whole_graphs(results: Results) -> str:
    """The theorem's own question, if the study has its experiment."""
    summary = results.summary[results.summary["experiment"] == THEOREM.experiment]
    points = summary[summary["metric"] == "exact_graph"]
    points = points[points["n"] == points.groupby("setting")["n"].transform("max")]
    sentences = []
    for (setting, n), own in points.groupby(["setting", "n"], sort=False):
        counts = (
            f"{share * used:.0f} of {used} by {method_label(results.study, method)}"
            for method, share, used in own[["method", "mean", "used"]].to_numpy()
        )
        sentences.append(f"{setting}, at n = {n:,}: {'; '.join(counts)}.")
    return "\n".join(["The graphs that are recovered whole:", *sentences]) if sentences else ""


def _verdicts(claims: pd.DataFrame) -> str:
    tally = tally_of(claims)
    if not tally:
        return ""
    failed = n_failed(tally)
    sentences = [
        f"The paper's claims hold in {tally['holds']} of the {counted(tally.total(), 'case')} "
        f"tested and fail in {failed}, with {tally['undecided']} undecided."
    ]
    if tally["fails"] < failed:
        sentences.append(
            f"Of those {failed}, the paper's own values bear out {tally['fails here only']}, fail "
            f"{tally['fails there too']} too, and leave {tally['fails']} open."
        )
    return " ".join(sentences)


def _ranking(results: Results, experiment: str) -> str:
    """By F1, over the points at which every method has one. An oracle is no rival."""
    study, summary = results.study, results.summary
    is_fitted = summary["method"] == summary["method"].map(study.fitted_method)
    own = summary[(summary["experiment"] == experiment) & is_fitted]
    shown = {
        m for _, name, f in study.curve_figures() if name == experiment for m in f.shown_metrics
    }
    if own.empty or shown <= {"seconds", "cpu_seconds"}:
        return ""
    points = measure_rows(own, None, "f1").dropna(subset="mean")
    table = points.pivot_table("mean", POINT[:-1], "method", sort=False)
    shared = table.dropna()
    if shared.empty:
        return ""
    means = shared.mean().sort_values(ascending=False, kind="stable")[:MOST_METHODS]
    best, *others = (f"{f1:.2f} for {method_label(study, str(name))}" for name, f1 in means.items())
    ranking = f"the best mean F1 is {best}" if others else f"the mean F1 is {best}"
    sentences = [f"In the experiment {experiment}, {'; then '.join([ranking, *others])}."]
    runs = results.runs[results.runs["experiment"] == experiment]
    chance = chance_levels(runs).groupby([runs[key] for key in POINT[:-1]]).mean()
    sentences.append(f"A random graph would have {chance[shared.index].mean():.2f}.")
    if len(shared) < len(table):
        where = f"{len(shared)} of its {len(table)} grid points"
        sentences.append(f"That is over the {where} at which every method has a score.")
    return " ".join(sentences)


def _edges_drawn(results: Results) -> list[str]:
    return [
        f"On {name}, {method_label(results.study, method)} draws {counted(edges, 'edge')}."
        for name, graphs in results.graphs.datasets.items()
        for method, result in graphs.methods.items()
        if result.outcome == "ok"
        for edges in [graphs.n_edges(method)]
    ][:MOST_EXPERIMENTS]
