"""The statistics by which claims are judged. Each yields a finding for every case that was run.

The unit is the replicate. Its tables are nested across n and shared by the methods, so values are
paired and averaged within a replicate before any interval is taken.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from countdag.study.config.schema import MLB, Study
from countdag.study.paper.verdicts import Finding, difference_of, fact, mean_of, share_of
from countdag.study.report.labels import method_label
from countdag.study.results.files import DatasetGraphs, Graphs

Findings = Iterator[tuple[str, Finding]]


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
            by_n = _by_replicate(runs, measure)
            if by_n.shape[1] > 1:
                yield case, mean_of(by_n.iloc[:, -1] - by_n.iloc[:, 0])

    def value_at(self, learner: str, measure: str, n: int) -> Findings:
        """At the smallest n (0) or the largest (-1)."""
        for case, _, runs in self._cases([learner]):
            by_n = _by_replicate(runs, measure)
            average = share_of if measure == "failure" else mean_of
            yield f"{case}, n = {by_n.columns[n]:g}", average(by_n.iloc[:, n])

    def lead_of_mrs(self, rivals: Sequence[str], measure: str) -> Findings:
        """MRS less a rival on the same tables, averaged over n."""
        ours = {cell: runs for _, cell, runs in self._cases(["mrs"], first_only=True)}
        for case, cell, runs in self._cases(rivals):
            if cell in ours:
                lead = _by_replicate(ours[cell], measure) - _by_replicate(runs, measure)
                yield case, mean_of(lead.mean(axis=1))

    def drop_with(self, axis: str, learner: str, measure: str) -> Findings:
        """At the smallest p (or d), less at the largest, averaged over the n that both have."""
        other = "d" if axis == "p" else "p"
        for (method, _, fixed), runs in self._of([learner]).groupby(["method", "setting", other]):
            low, high = runs[axis].min(), runs[axis].max()
            first, last = (_by_replicate(runs[runs[axis] == end], measure) for end in (low, high))
            shared = first.columns.intersection(last.columns)
            if low < high and len(shared):
                case = f"{self._label(method)}, {other} = {fixed:g}, {axis} = {low:g} and {high:g}"
                yield case, difference_of(first[shared].mean(axis=1), last[shared].mean(axis=1))

    def time_exponent(self, axis: str) -> Findings:
        """The slope of MRS's log time on log n (or log p), over three values or more."""
        other = "n" if axis == "p" else "p"
        timed = self._of(["mrs"]).dropna(subset="log_seconds")
        for (method, d, fixed), runs in timed.groupby(["method", "d", other]):
            slopes = [
                np.polyfit(np.log(own[axis]), own["log_seconds"], 1)[0]
                for _, own in runs.groupby("replicate")
                if own[axis].nunique() >= 3
            ]
            if slopes:
                case = f"{self._label(method)}, d = {d:g}, {other} = {fixed:g}"
                yield case, mean_of(pd.Series(slopes))

    def on_mlb(self, learners: Sequence[str], count: Callable[..., float]) -> Findings:
        """``count(graphs, *methods)``, if the MLB table was fitted by all of ``learners``."""
        for name, dataset in self.study.datasets.items():
            if dataset.source != MLB:
                continue
            graphs: DatasetGraphs = self.graphs.datasets[name]
            methods = {self.study.learner_of(m): m for m in reversed(dataset.methods)}
            usable = {
                learner: method
                for learner, method in methods.items()
                if (outcome := graphs.methods[method].outcome) == "ok"
                or (learner, outcome) == ("ods", "failed")
            }
            if all(learner in usable for learner in learners):
                yield name, fact(count(graphs, *(usable[learner] for learner in learners)))

    def _of(self, learners: Sequence[str], *, first_only: bool = False) -> pd.DataFrame:
        names = [m for m in self.study.method_names() if self.study.learner_of(m) in learners]
        present = [name for name in names if (self.runs["method"] == name).any()]
        return self.runs[self.runs["method"].isin(present[:1] if first_only else present)]

    def _cases(
        self, learners: Sequence[str], *, first_only: bool = False
    ) -> Iterator[tuple[str, tuple, pd.DataFrame]]:
        runs = self._of(learners, first_only=first_only)
        for (setting, p, d, method), own in runs.groupby(["setting", "p", "d", "method"]):
            prefix = f"{setting}: " if self.runs["setting"].nunique() > 1 else ""
            yield f"{prefix}{self._label(method)}, p = {p:g}, d = {d:g}", (setting, p, d), own

    def _label(self, method: object) -> str:
        return method_label(self.study, str(method))


def with_derived_measures(runs: pd.DataFrame) -> pd.DataFrame:
    is_ok = runs["outcome"] == "ok"
    return runs.assign(
        failure=runs["outcome"].map({"failed": 1.0, "ok": 0.0}),
        log_seconds=np.log(runs["cpu_seconds"].astype(float).where(is_ok)),
    )


def _by_replicate(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    return runs.groupby(["replicate", "n"])[measure].mean().unstack("n")
