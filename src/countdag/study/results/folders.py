"""Runs on disk. A results folder and each shard hold ``runs.csv.gz`` and ``graphs.json``."""

import math
from dataclasses import replace
from pathlib import Path

import pandas as pd

from countdag.study.formats import VERSION, FormatError
from countdag.study.results.files import DatasetGraphs, Graphs, damaged, read_csv, write_csv
from countdag.study.store import records
from countdag.study.store.fingerprints import digest
from countdag.study.store.locations import GRAPHS_FILE, RUNS_FILE, StudyPaths

IDENTITY = ["recipe", *VERSION]


def folders_in(parent: Path) -> list[Path]:
    return sorted(path.parent for path in parent.glob(f"*/{RUNS_FILE}"))


def saved_folders(paths: StudyPaths) -> list[Path]:
    return [paths.results, *folders_in(paths.shards), *folders_in(paths.set_aside)]


def identities(runs: pd.DataFrame) -> pd.Series:
    """Runs that have the same one are copies of each other."""
    parts = runs.reindex(columns=IDENTITY).itertuples(index=False)
    return pd.Series([" ".join(map(str, each)) for each in parts], index=runs.index, dtype=object)


def read_runs(folder: Path) -> pd.DataFrame:
    """A folder's runs, if it has any. Those of a data set hold their graph in ``graph``."""
    try:
        runs = read_csv(folder / RUNS_FILE)
    except FileNotFoundError:
        return pd.DataFrame()
    runs["code"] = _learners_code(runs)
    datasets = _read_graphs(folder / GRAPHS_FILE) if runs["generator"].isna().any() else {}

    def graph_of(experiment: str, method: str) -> DatasetGraphs | None:
        dataset = datasets.get(experiment)
        if dataset is None or method not in dataset.methods:
            return None
        return replace(dataset, methods={method: dataset.methods[method]})

    runs["graph"] = pd.Series(map(graph_of, runs["experiment"], runs["method"]), dtype=object)
    return runs[runs["generator"].notna() | runs["graph"].notna()]


def _learners_code(runs: pd.DataFrame) -> pd.Series:
    """Release 0.2.0 had it only in the name of the fit, and 0.3.0 gave none to a skipped run."""
    stated = runs.reindex(columns=["code", "fit"]).astype("string")
    code = stated["code"].fillna(stated["fit"].str.extract(r"\.(.+)", expand=False))
    of_method = code.groupby(runs["method"]).transform("first")
    code = code.fillna(of_method[runs["outcome"] == "skipped"])
    return code.astype(object).where(code.notna(), math.nan)


def _read_graphs(path: Path) -> dict[str, DatasetGraphs]:
    try:
        return records.load(path, Graphs).datasets
    except FileNotFoundError:
        return {}
    except FormatError:
        raise
    except ValueError:
        raise damaged(path) from None


def graphs_of(runs: pd.DataFrame) -> Graphs:
    datasets = {}
    for name, own in runs.dropna(subset="graph").groupby("experiment", sort=False):
        results = (result for graph in own["graph"] for result in graph.methods.values())
        methods = dict(zip(own["method"], results, strict=True))
        datasets[str(name)] = replace(own["graph"].iloc[0], methods=methods)
    return Graphs(datasets)


def write_runs(folder: Path, runs: pd.DataFrame) -> None:
    """The graphs go first, as a folder counts from the moment that it has runs."""
    records.save(folder / GRAPHS_FILE, graphs_of(runs))
    write_csv(folder / RUNS_FILE, runs.drop(columns="graph"))


def write_part(parent: Path, label: str, runs: pd.DataFrame) -> None:
    """Save runs in a folder named after which they are, so that they replace no others."""
    if len(runs):
        which = [list(runs), list(identities(runs)), list(runs["fit"])]
        write_runs(parent / f"{label}-{digest(which)[:8]}", runs)
