"""Find the runs that a study has so far: in its jobs' receipts, its result files and its shards."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from countdag.study.config.schema import Output, Study
from countdag.study.results.files import Graphs
from countdag.study.results.folders import folders_in, graphs_of, read_runs, write_part
from countdag.study.results.rows import reported_fits, runs_of
from countdag.study.results.summary import measures_of, run_columns, summarise
from countdag.study.run.manifest import PlannedRun, PlannedRuns
from countdag.study.store.locations import StudyPaths
from countdag.study.store.records import load_if_sound

# A config may change these without changing a run, so they are taken from the plan.
LABELS = ["experiment", "setting", "method"]


@dataclass(frozen=True, eq=False)
class Results:
    """``runs`` are those of the ``planned`` ones that there are, indexed by their place in it."""

    study: Study
    planned: Sequence[PlannedRun]
    runs: pd.DataFrame

    @property
    def paths(self) -> StudyPaths:
        return StudyPaths(self.study.study, self.study.store)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.runs[self.runs["generator"].notna()], measures_of(self.study))

    @cached_property
    def graphs(self) -> Graphs:
        return graphs_of(self.runs)

    def has_runs_for(self, output: Output) -> bool:
        """Whether a figure or table has anything to show."""
        experiment, methods = self.study.shown_by(output)
        return bool(self.runs["method"][self.runs["experiment"] == experiment].isin(methods).any())


def gather(
    study: Study, planned: Sequence[PlannedRun], batches: Iterable[str] | None = None
) -> Results:
    """What these jobs, or the last run's, have reported; and for the rest, the newest saved run."""
    paths = StudyPaths(study.study, study.store)
    if batches is None:
        last_run = load_if_sound(paths.planned_runs, PlannedRuns)
        batches = last_run.fit_batches if last_run else []
    found = [runs_of(study, planned, reported_fits(paths, batches))]
    if len(found[0]) < len(planned):
        folders = [paths.results, *folders_in(paths.shards), *folders_in(paths.set_aside)]
        found.append(best_first(study, folders))
    return Results(study, planned, fill_plan(study, planned, stacked(study, found)))


def stacked(study: Study, tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    columns = [*run_columns(study), "graph"]
    filled = [table.dropna(axis=1, how="all") for table in tables if len(table)]
    return pd.concat(filled or [pd.DataFrame()], ignore_index=True).reindex(columns=columns)


def best_first(study: Study, folders: Iterable[Path]) -> pd.DataFrame:
    """The folders' runs from the newest, but with crashes last."""
    runs = stacked(study, map(read_runs, folders))
    runs = runs.sort_values("date", ascending=False, kind="stable")
    return runs.sort_values("outcome", key=lambda outcome: outcome == "crashed", kind="stable")


def fill_plan(study: Study, planned: Sequence[PlannedRun], found: pd.DataFrame) -> pd.DataFrame:
    """For each planned run, the first of ``found`` that was made by its recipe."""
    plan = pd.DataFrame(planned, columns=PlannedRun._fields)
    first = found.assign(key=recipes_of(found, planned)).drop_duplicates("key")
    labels = plan[LABELS].assign(key=plan["recipe"])
    runs = labels.join(first.drop(columns=LABELS).set_index("key"), on="key", how="inner")
    whole_numbers = dict.fromkeys(("d", "replicate", "seed", "peak_mb"), "Int64")
    return runs.sort_index()[[*run_columns(study), "graph"]].astype(whole_numbers)


def recipes_of(runs: pd.DataFrame, planned: Sequence[PlannedRun]) -> pd.Series:
    """A file without recipes is taken to hold the runs that its labels say."""
    if "recipe" in runs and runs["recipe"].notna().all():
        return runs["recipe"].astype(object)
    by_place = {place_of(run): run.recipe for run in planned}
    implied = [by_place.get(place_of(run), "") for run in runs.itertuples()]
    stated = runs.reindex(columns=["recipe"])["recipe"].astype(object)
    return stated.where(stated.notna(), pd.Series(implied, index=runs.index, dtype=object))


def place_of(run: tuple) -> tuple:
    """Where a planned or a saved run stands in its study. A data set's size is no part of that."""
    cell = () if pd.isna(getattr(run, "generator", None)) else ("p", "d", "n", "replicate")
    return tuple(getattr(run, name) for name in (*LABELS, *cell))


def set_aside_unplanned(paths: StudyPaths, planned: Sequence[PlannedRun]) -> int:
    """Before ``runs.csv.gz`` is written again, keep the runs that the config no longer has."""
    runs = read_runs(paths.results)
    unplanned = runs[~recipes_of(runs, planned).isin({run.recipe for run in planned})]
    write_part(paths.set_aside, "runs", unplanned)
    return len(unplanned)


def keep_for_shards(study: Study, paths: StudyPaths, planned: Sequence[PlannedRun]) -> None:
    """Snakemake deletes ``runs.csv.gz`` before it is written. A shard adds to what that held."""
    set_aside_unplanned(paths, planned)
    saved, in_shards = (
        fill_plan(study, planned, best_first(study, folders))
        for folders in ([paths.results], folders_in(paths.shards))
    )
    write_part(paths.shards, "earlier", saved[~saved.index.isin(in_shards.index)])
