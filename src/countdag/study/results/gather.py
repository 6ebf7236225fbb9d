"""Find the runs that a study has so far, and choose one version of the code for each curve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import pandas as pd

from countdag.errors import CountdagError
from countdag.study.config.schema import Figure, Output, ScoreTable, Study
from countdag.study.formats import POINT, VERSION
from countdag.study.plan.plan import Plan
from countdag.study.results.files import Graphs
from countdag.study.results.migration import outside_runs
from countdag.study.results.record import IDENTITY, graphs_of, not_among, recorded_runs, stacked
from countdag.study.results.rows import runs_of
from countdag.study.results.summary import measures_of, run_columns, summarise
from countdag.study.results.tuning import tuning_scores, with_chosen_settings
from countdag.study.store.locations import JOURNAL, StudyPaths
from countdag.study.store.records import Row, read_rows
from countdag.study.store.tables import open_table
from countdag.study.work.scoring import scored

# A config may change these without changing a run, so they are taken from the plan.
LABELS = ["experiment", "setting", "method"]
CURVE = ["experiment", "method", "generator"]


@dataclass(frozen=True, eq=False)
class Results:
    """Runs are indexed by their row of ``plan.table``.

    ``every_run`` has each setting of a tuned method, also on the tables that it is tuned on.
    ``others`` are runs of this config too, by other code than made the rest of their curve.
    ``unrecorded`` are those from the batches in ``work/`` that the record does not have yet.
    """

    plan: Plan
    every_run: pd.DataFrame
    others: pd.DataFrame
    unrecorded: pd.DataFrame

    @property
    def study(self) -> Study:
        return self.plan.study

    @property
    def paths(self) -> StudyPaths:
        return self.plan.paths

    @cached_property
    def tuning(self) -> pd.DataFrame:
        return tuning_scores(self.study, self.every_run)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One run for each method and scored table."""
        return with_chosen_settings(self.study, self.every_run, self.tuning)

    @cached_property
    def summary(self) -> pd.DataFrame:
        simulated = self.runs[self.runs["generator"].notna()]
        summary = summarise(simulated, measures_of(self.study))
        if "chosen" not in simulated:
            return summary
        chosen = simulated.drop_duplicates(POINT)[[*POINT, "chosen"]]
        return summary.merge(chosen, how="left") if len(summary) else summary.assign(chosen=None)

    @cached_property
    def graphs(self) -> Graphs:
        return graphs_of(self.runs)

    def runs_shown(self, experiment: str, shown_in: Figure | ScoreTable | None) -> pd.DataFrame:
        """An experiment's runs, of the methods that a figure or table shows."""
        methods = self.study.methods_in(self.study.experiments[experiment], shown_in)
        runs = self.runs[self.runs["experiment"] == experiment]
        return runs[runs["method"].isin(methods)]

    def summary_shown(self, experiment: str, figure: Figure) -> pd.DataFrame:
        """The rows of the summary that are a figure's. A ladder's are those at the largest n."""
        methods = self.study.methods_in(self.study.experiments[experiment], figure)
        rows = self.summary[self.summary["experiment"] == experiment]
        rows = rows[rows["method"].isin(methods)]
        if not figure.steps:
            return rows
        rows = rows[rows["setting"].isin([name for step in figure.steps for name in step.settings])]
        return rows[rows["n"] == rows.groupby(["setting", "p", "d"])["n"].transform("max")]

    def require_runs(self, config: object) -> None:
        if self.every_run.empty:
            raise CountdagError(
                f"{self.paths.results.absolute()} holds no run of {config}. Run Snakemake first. "
                "Runs with another seed or other settings do not count."
            )

    def has_runs_for(self, output: Output) -> bool:
        """Whether a figure or table has anything to show."""
        experiment, methods = self.study.shown_by(output)
        return bool(self.runs["method"][self.runs["experiment"] == experiment].isin(methods).any())


def saved_runs(plan: Plan, results: Path) -> pd.DataFrame:
    """Every run that a results folder holds, also if it has not been migrated."""
    return stacked([recorded_runs(results), *outside_runs(plan, results)])


def results_so_far(plan: Plan, *, with_scores: bool = True) -> Results:
    """The saved runs, with those of a run of Snakemake that was stopped or is still going."""
    fits = list(_fits_so_far(plan, with_scores=with_scores))
    return gather(plan, fits, saved_runs(plan, plan.paths.results))


def gather(plan: Plan, fits: Iterable[Row], saved: pd.DataFrame) -> Results:
    """The plan's runs among these scored ``fits`` and ``saved`` runs. The fits come first."""
    columns = [*run_columns(plan.study), "graph"]
    fresh, saved = runs_of(plan, fits), saved.reindex(columns=columns)
    saved = saved[saved["recipe"].isin(plan.recipes)]
    # Of two copies of a run, one may lack a measure that the config did not ask for then.
    saved = saved.loc[saved.isna().sum(axis=1).sort_values(kind="stable").index]
    saved = saved.sort_values("date", ascending=False, kind="stable")
    found = stacked([fresh.assign(is_fresh=True), saved.assign(is_fresh=False)])
    found = found.reindex(columns=[*columns, "is_fresh"])
    found = found.sort_values("outcome", key=lambda outcome: outcome == "crashed", kind="stable")
    found = found.drop_duplicates(IDENTITY).drop(columns=LABELS).astype({"recipe": object})
    runs = plan.table[[*LABELS, "recipe"]].reset_index().merge(found, on="recipe")
    runs["graph"] = _graphs_under_present_labels(runs)

    rank = _rank_of_version(plan, runs.set_index("index")).to_numpy()
    is_shown = rank == 0
    if not plan.study.rerun_on_code_change:  # any version will do
        is_shown = rank == pd.Series(rank).groupby(runs["index"]).transform("min").to_numpy()
    whole_numbers = dict.fromkeys(("d", "replicate", "seed", "peak_mb"), "Int64")
    runs = runs.set_index("index")[columns].astype(whole_numbers)
    shown, others = runs[is_shown].sort_index(), runs[~is_shown].sort_index()
    return Results(plan, shown, others, not_among(fresh, saved))


def _graphs_under_present_labels(runs: pd.DataFrame) -> pd.Series:
    """A data set's graph is saved under the name that its method had then."""
    renamed = {
        row: replace(graph, methods=dict(zip([method], graph.methods.values(), strict=True)))
        for row, method, graph in runs[["method", "graph"]].dropna().itertuples()
    }
    return pd.Series(renamed, dtype=object)


def is_present(plan: Plan, runs: pd.DataFrame) -> pd.DataFrame:
    """Whether each run's table, fit and scores are those of the present code."""
    present = plan.table.loc[runs.index]
    columns = {
        part: list(map(str.startswith, map(str, runs[part]), present[part])) for part in VERSION
    }
    return pd.DataFrame(columns, index=runs.index, dtype=bool)


def _rank_of_version(plan: Plan, runs: pd.DataFrame) -> pd.Series:
    """Within its curve, from 0: the present version, then that with most runs, then the newest.

    Where the plan cannot see the libraries, several pass for the present one. The last run's does.
    """
    labels = runs[[*CURVE, *VERSION, "date"]].astype("string").fillna("")
    labels["is_present"] = is_present(plan, runs).all(axis=1).to_numpy()
    labels["is_last_run"] = labels["is_present"] & runs["is_fresh"].to_numpy(bool)
    versions = labels.groupby([*CURVE, *VERSION]).agg(
        is_present=("is_present", "all"),
        is_last_run=("is_last_run", "any"),
        n_runs=("date", "size"),
        newest=("date", "max"),
    )
    ranks = versions.sort_values(list(versions.columns), ascending=False).groupby(CURVE).cumcount()
    rank = labels.join(ranks.rename("rank"), on=[*CURVE, *VERSION])["rank"]
    # A tuned method's settings make one curve, so a present run of one outdates the others' too.
    tuned_for = {name: each.tuned_for for name, each in plan.study.candidates.items()}
    curves = labels.assign(method=labels["method"].replace(tuned_for)).groupby(CURVE)
    is_outdated = curves["is_present"].transform("any") & ~labels["is_present"]
    return rank + is_outdated.astype(int)


def ended_fits(plan: Plan, batch: str) -> list[Row]:
    """The fits of a batch that have ended, with their scores if they have been scored."""
    graphs = plan.paths.graphs_of(batch)
    scores = plan.paths.scores_of(batch, plan.scoring.name)
    # A job may end between two looks, and its journal is then the file of graphs.
    for path in (scores, graphs, graphs.with_suffix(JOURNAL), graphs):
        try:
            return read_rows(path)
        except (FileNotFoundError, ValueError):
            continue
    return []


def _fits_so_far(plan: Plan, *, with_scores: bool) -> Iterator[Row]:
    store = plan.paths.store
    table_of = lru_cache(maxsize=1)(lambda key: open_table(store.table(key)))
    for batch in plan.paths.batches():
        rows = ended_fits(plan, batch)
        if rows and "scoring_code" in rows[0]:
            yield from rows
        elif with_scores:
            with_table = (row for row in rows if store.table(row["table"]).exists())
            yield from scored(with_table, table_of, plan.scoring)
        else:
            yield from (row | {"scoring_code": plan.scoring.version} for row in rows)
