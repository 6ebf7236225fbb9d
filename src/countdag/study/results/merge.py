"""Add the runs of other results folders to a study's own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from countdag.errors import CountdagError
from countdag.study.results.folders import folders_in, read_runs, write_part
from countdag.study.results.gather import Results, best_first, fill_plan, place_of
from countdag.study.results.summary import measures_of
from countdag.study.store.locations import RUNS_FILE, SHARDS_FOLDER, StudyPaths


class MergeError(CountdagError, ValueError):
    """A folder's runs cannot be told to be of this study. Nothing was merged."""


class Merged(NamedTuple):
    added: int
    known: int
    disagreeing: int  # of the known ones, those that the two sides scored differently


def merge(ours: Results, folders: Sequence[Path]) -> Merged:
    """Save, as one more shard, the runs that we lack or that crashed here and not there."""
    parts = [part for folder in folders for part in _parts_of(folder, ours.paths)]
    for part in parts:
        _require_same_study(ours, part)
    theirs = fill_plan(ours.study, ours.planned, best_first(ours.study, parts))
    here = ours.runs.reindex(theirs.index)
    is_mended = (here["outcome"] == "crashed") & (theirs["outcome"] != "crashed")
    is_new = here["outcome"].isna() | is_mended
    write_part(ours.paths.shards, "merged", theirs[is_new])
    scores = [name for name, (level, _) in measures_of(ours.study).items() if level != "time"]
    gaps = (here[scores].astype(float) - theirs[scores].astype(float)).abs()
    return Merged(int(is_new.sum()), int((~is_new).sum()), int((gaps > 0).any(axis=1).sum()))


def _parts_of(folder: Path, paths: StudyPaths) -> list[Path]:
    """``folder`` may also be ``results``, or the folder in which the study ran."""
    for results in (folder, folder / paths.study, folder / paths.results):
        own = [results] if (results / RUNS_FILE).exists() else []
        if parts := own + folders_in(results / SHARDS_FOLDER):
            return parts
    raise MergeError(
        f"{folder} holds no {RUNS_FILE}. Give another machine's {paths.results}. If its run was "
        "stopped early, run 'countdag report' there first."
    )


def _require_same_study(ours: Results, folder: Path) -> None:
    runs = read_runs(folder).reindex(columns=ours.runs.columns)
    foreign = runs[~runs["recipe"].isin({run.recipe for run in ours.planned})]
    if foreign.empty:
        return
    run = next(foreign.itertuples())
    which = f"{run.method} in {run.experiment}"
    if pd.notna(run.generator):
        which += f" at p = {run.p}, d = {run.d:g}, n = {run.n}, replicate {run.replicate:g}"
    if pd.isna(run.recipe):
        why = "does not say what it was made from; run Snakemake there again, which refits nothing"
    elif run.seed != ours.study.seed:
        why = f"has the seed {run.seed}, and the config has {ours.study.seed}"
    elif place_of(run) in map(place_of, ours.planned):
        why = "was made with other data, options, params or limits than the config's"
    else:
        why = "is not in the config"
    raise MergeError(
        f"{folder / RUNS_FILE}: {len(foreign):,} of its {len(runs):,} runs are not this study's, "
        f"so nothing was merged. The first, of {which}, {why}."
    )
