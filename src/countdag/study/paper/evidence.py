"""The statistics by which claims are judged. Each yields a finding for every case that was run.

The unit is the replicate. Its tables are nested across n and shared by the methods, so values are
paired within a replicate before any interval is taken.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from countdag.study.config.schema import MLB, Study
from countdag.study.paper.assumptions import ALL_FOUR, met
from countdag.study.paper.verdicts import (
    Expected,
    Finding,
    difference_of,
    fact,
    mean_of,
    obstacle_in,
    share_of,
)
from countdag.study.results.files import Graphs
from countdag.study.results.labels import method_label

Findings = Iterator[tuple[str, Finding]]
SHARES = ("failure", "meets_all", "exact_graph", "exact_order")  # each is 1 or 0 in a run


class Claim(NamedTuple):
    name: str
    text: str
    statistic: str
    expected: Expected
    find: Callable[["Evidence"], Findings]


class Section(NamedTuple):
    """Some claims of a section of the paper, with the experiment and the output that test them."""

    number: str
    experiment: str
    shown_in: str
    claims: list[Claim]


@dataclass(frozen=True)
class Evidence:
    """The runs of one experiment, and the graphs of the data sets."""

    study: Study
    runs: pd.DataFrame
    graphs: Graphs

    def where(self, query: str) -> "Evidence":
        return Evidence(self.study, self.runs.query(query), self.graphs)

    def gain_with_n(self, learners: Sequence[str], measure: str) -> Findings:
        """At the largest n, less at the smallest."""
        for case, _, runs in self._cases(learners):
            if runs["n"].nunique() > 1:
                first, last = (runs[runs["n"] == n] for n in _ends(runs["n"]))
                gain = _values(last, measure) - _values(first, measure)
                yield case, _given(mean_of(gain), measure, first, last)

    def gain_with_setting(self, measure: str) -> Findings:
        """In the last setting, less in the first, at the largest n."""
        for (method, p, d), runs in self.runs.groupby(["method", "p", "d"]):
            largest = runs[runs["n"] == runs["n"].max()]
            first, *others = (own for _, own in largest.groupby("setting", sort=False))
            for last in others[-1:]:
                gain = _values(last, measure) - _values(first, measure)
                case = f"{self.label(method)}, p = {p:g}, d = {d:g}, n = {last['n'].max():g}"
                yield case, _given(mean_of(gain), measure, first, last)

    def value_at(self, learner: str, measure: str, n: int) -> Findings:
        """At the smallest n (0) or the largest (-1)."""
        for case, _, runs in self._cases([learner]):
            size = _ends(runs["n"])[n]
            own = runs[runs["n"] == size]
            average = share_of if measure in SHARES else mean_of
            yield f"{case}, n = {size:g}", _given(average(_values(own, measure)), measure, own)

    def lead_of_mrs(self, rivals: Sequence[str], measure: str) -> Findings:
        """MRS less a rival on the same tables, at the smallest n and at the largest.

        An average over n would let a lead at one end hide a loss at the other.
        """
        ours = {cell: runs for _, cell, runs in self._cases(["mrs"], first_only=True)}
        for case, cell, runs in self._cases(rivals):
            if cell not in ours:
                continue
            for n in _ends(runs["n"][runs["n"].isin(ours[cell]["n"])]):
                mrs, rival = (each[each["n"] == n] for each in (ours[cell], runs))
                lead = _values(mrs, measure) - _values(rival, measure)
                yield f"{case}, n = {n:g}", _given(mean_of(lead), measure, mrs, rival)

    def drop_with(self, axis: str, learner: str, measure: str) -> Findings:
        """At the smallest p (or d), less at the largest, averaged over the n that both have."""
        other, runs = "d" if axis == "p" else "p", self._of([learner])
        # A study may give each d a setting of its own. Only settings of one p and d are rivals.
        rank = runs.groupby(["p", "d"])["setting"].transform(lambda names: names.factorize()[0])
        for (method, _, fixed), own in runs.assign(rank=rank).groupby(["method", "rank", other]):
            low, high = own[axis].min(), own[axis].max()
            shared = set(own["n"][own[axis] == low]) & set(own["n"][own[axis] == high])
            if low < high and shared:
                ends = [own[(own[axis] == end) & own["n"].isin(shared)] for end in (low, high)]
                case = f"{self.label(method)}, {other} = {fixed:g}, {axis} = {low:g} and {high:g}"
                drop = difference_of(*(_values(end, measure) for end in ends))
                yield case, _given(drop, measure, *ends)

    def time_exponent(self, axis: str) -> Findings:
        """The slope of MRS's log time on log n (or log p), over three values or more.

        Exact and lazy tuning are two algorithms, and each gets its own slope.
        """
        other = "n" if axis == "p" else "p"
        timed = self._of(["mrs"]).dropna(subset="log_seconds")
        for (method, tuning, d, fixed), runs in timed.groupby(["method", "tuning", "d", other]):
            slopes = [
                np.polyfit(np.log(own[axis]), own["log_seconds"], 1)[0]
                for _, own in runs.groupby("replicate")
                if own[axis].nunique() >= 3
            ]
            if slopes:
                case = f"{self.label(method)}, {tuning} tuning, d = {d:g}, {other} = {fixed:g}"
                yield case, mean_of(pd.Series(slopes))

    def on_mlb(self, learners: Sequence[str], count: Callable[..., float]) -> Findings:
        """``count(graphs, *methods)``, if the study fits the MLB table by all of ``learners``."""
        for name, dataset in self.study.datasets.items():
            if dataset.source != MLB or name not in self.graphs.datasets:
                continue
            graphs = self.graphs.datasets[name]
            by_learner = {self.study.learner_of(m): m for m in reversed(graphs.methods)}
            if all(learner in by_learner for learner in learners):
                methods = [by_learner[learner] for learner in learners]
                outcomes = pd.Series([graphs.methods[method].outcome for method in methods])
                obstacle = obstacle_in(outcomes, counts_failures=list(learners) == ["ods"])
                found = Finding(obstacle=obstacle) if obstacle else fact(count(graphs, *methods))
                yield name, found

    def _of(self, learners: Sequence[str], *, first_only: bool = False) -> pd.DataFrame:
        names = [m for m in self.study.method_names() if self.study.learner_of(m) in learners]
        present = [name for name in names if (self.runs["method"] == name).any()]
        return self.runs[self.runs["method"].isin(present[:1] if first_only else present)]

    def _cases(
        self, learners: Sequence[str], *, first_only: bool = False
    ) -> Iterator[tuple[str, tuple, pd.DataFrame]]:
        runs = self._of(learners, first_only=first_only)
        has_rivals = (self.runs.groupby(["p", "d"])["setting"].nunique() > 1).any()
        for (p, d, setting, method), own in runs.groupby(["p", "d", "setting", "method"]):
            prefix = f"{setting}: " if has_rivals else ""
            # A claim about the tables themselves rests on any method's runs, such as chance's.
            prefix += (
                "" if self.study.learner_of(str(method)) == "chance" else f"{self.label(method)}, "
            )
            yield f"{prefix}p = {p:g}, d = {d:g}", (setting, p, d), own

    def label(self, method: object) -> str:
        return method_label(self.study, str(method))


def with_derived_measures(study: Study, runs: pd.DataFrame, class_level: str) -> pd.DataFrame:
    """Adds ``failure``, ``log_seconds``, ``meets_all`` and ``class_f1``, at ``class_level``."""
    is_ok = runs["outcome"] == "ok"
    return runs.assign(
        failure=runs["outcome"].map({"failed": 1.0, "ok": 0.0}),
        log_seconds=np.log(runs["cpu_seconds"].astype(float).where(is_ok)),
        meets_all=met(study, runs)[ALL_FOUR],
        class_f1=runs[f"{class_level}_f1"],
    )


def _ends(sizes: pd.Series) -> list[int]:
    return sorted({min(sizes), max(sizes)}) if len(sizes) else []


def _values(runs: pd.DataFrame, measure: str) -> pd.Series:
    """Each replicate's mean over n; missing if any n is, so that all means are of the same n."""
    return runs[measure].astype(float).groupby(runs["replicate"]).agg(pd.Series.mean, skipna=False)


def _given(finding: Finding, measure: str, *parts: pd.DataFrame) -> Finding:
    """The finding, with what kept any of the sets of runs behind it from being whole."""
    obstacles = (obstacle_in(x["outcome"], counts_failures=measure == "failure") for x in parts)
    replicates = min(part["replicate"].nunique() for part in parts)
    return finding._replace(obstacle=next(filter(None, obstacles), None), replicates=replicates)
