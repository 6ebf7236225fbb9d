"""The few sentences with which a report opens. Each is worked out from the runs."""

from collections.abc import Iterator
from itertools import chain, zip_longest

import pandas as pd

from countdag.counts.wording import counted
from countdag.study.config.schema import TIME_METRICS, Figure, ScoreTable, Study
from countdag.study.paper.theory_claims import THEOREM
from countdag.study.paper.verdicts import MAX_LOST
from countdag.study.report.answers import compared_curves, n_failed, tally_of
from countdag.study.report.comparison import shared_values
from countdag.study.results import standing
from countdag.study.results.derived import chance_levels
from countdag.study.results.files import measure_column, values_of
from countdag.study.results.gather import Results
from countdag.study.results.labels import LEVEL_LABELS, method_label

MOST_FINDINGS, MOST_METHODS = 6, 3  # that the opening names
SIZES = ["p", "d", "n"]


def findings(results: Results, claims: pd.DataFrame) -> list[str]:
    """What a study says of the paper's claims, or else of its methods."""
    if verdicts := _verdicts(claims):
        return list(filter(None, [_whole_graphs(results) or _distance(results), verdicts]))
    # Each experiment's first setting comes before any second one.
    in_turns = zip_longest(*(_rankings(results, name) for name in results.study.experiments))
    rankings = list(filter(None, chain.from_iterable(in_turns)))
    if n_more := len(rankings[MOST_FINDINGS:]):
        rankings[MOST_FINDINGS:] = [f"The rest of this page has {counted(n_more, 'more setting')}."]
    return list(filter(None, [_distance(results), *rankings])) or _edges_drawn(results)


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


def _rankings(results: Results, name: str) -> Iterator[str]:
    """One for each setting, of the methods and at the level of the experiment's first table.

    Without a score table, its first figure of scores stands in.
    """
    study, experiment = results.study, results.study.experiments[name]
    figures = (figure for _, source, figure in study.curve_figures() if source == name)
    of_scores = (f for f in figures if not f.steps and set(f.shown_metrics) - TIME_METRICS.keys())
    outputs: list[ScoreTable | Figure] = [*experiment.score_table, *of_scores]
    if not outputs:
        return
    runs = results.runs_shown(name, outputs[0])
    runs = runs[~runs["method"].map(study.is_oracle).astype(bool)]
    for setting, own in runs.groupby("setting", sort=False):
        level, _ = measure_column("f1", outputs[0].level, own["generator"].iloc[0])
        if ranking := _ranking(study, own, level):
            place = f"In the experiment {name} ({setting}), scored on {LEVEL_LABELS[level]}"
            yield f"{place}, {ranking}"


def _ranking(study: Study, runs: pd.DataFrame, level: str) -> str:
    """One setting's methods by F1, over the grid points at which they have all been run."""
    n_methods = runs.groupby(SIZES)["method"].transform("nunique")
    compared = runs[n_methods == runs["method"].nunique()]
    if compared.empty:
        return ""
    values = values_of(compared, f"{level}_f1")
    shared = shared_values(values)
    if shared.empty:
        return ""
    most_values_first = values[shared.columns].count().sort_values(ascending=False, kind="stable")
    means = shared[most_values_first.index].groupby(SIZES).mean().mean()
    leaders = means.sort_values(ascending=False, kind="stable")[:MOST_METHODS].items()
    best, *others = (f"{f1:.2f} for {method_label(study, str(name))}" for name, f1 in leaders)
    ranking = f"the best mean F1 is {best}" if others else f"the mean F1 is {best}"
    sentences = ["; then ".join([ranking, *others]) + "."]
    if level in ("dag", "skeleton"):
        chances = chance_levels(compared, directed=level == "dag")
        chance = chances.groupby([compared[size] for size in SIZES]).mean().mean()
        sentences.append(f"A random graph would have {chance:.2f}.")
    n_points, n_shared = runs.groupby(SIZES).ngroups, shared.groupby(SIZES).ngroups
    if n_points > 1:
        part = "its" if n_shared == n_points else f"{n_shared} of its"
        sentences.append(f"That is the average over {part} {n_points} grid points.")
    if len(shared) < len(values):
        sentences.append(f"Only the {len(shared):,} tables that each ranked method finished count.")
    if unranked := [method_label(study, name) for name in values.columns if name not in shared]:
        sentences.append(
            f"Not ranked, for lack of a score on over {MAX_LOST:.0%} of the tables: "
            f"{'; '.join(unranked)}."
        )
    return " ".join(sentences)


def _edges_drawn(results: Results) -> list[str]:
    return [
        f"On {name}, {method_label(results.study, method)} draws {counted(edges, 'edge')}."
        for name, graphs in results.graphs.datasets.items()
        for method, result in graphs.methods.items()
        if result.outcome == "ok"
        for edges in [graphs.n_edges(method)]
    ][:MOST_FINDINGS]
