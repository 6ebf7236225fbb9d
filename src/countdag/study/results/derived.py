"""Scores that follow from a run's other columns, and so need no graph."""

import pandas as pd

from countdag.graphs.metrics import chance_f1
from countdag.study.results.files import usual_level


def n_true_edges(runs: pd.DataFrame) -> pd.Series:
    missing_or_extra, drawn = runs["skeleton_shd"], runs["skeleton_n_estimated"]
    return missing_or_extra - drawn + 2 * _n_correct(runs, "skeleton")


def chance_levels(runs: pd.DataFrame, *, directed: bool) -> pd.Series:
    """For each simulated run, the F1 that a random graph would have."""
    sizes = zip(n_true_edges(runs), runs["p"], strict=True)
    return pd.Series([chance_f1(m, int(p), directed=directed) for m, p in sizes], runs.index)


def directed_shd(runs: pd.DataFrame) -> pd.Series:
    misdirected = _n_correct(runs, "skeleton") - _n_correct(runs, "dag")
    return runs["skeleton_shd"] + misdirected


def _n_correct(runs: pd.DataFrame, level: str) -> pd.Series:
    precision, drawn = (
        runs[f"{level}_{name}"].astype(float) for name in ("precision", "n_estimated")
    )
    return (precision.fillna(0) * drawn).round()


def usual_levels(runs: pd.DataFrame) -> pd.Series:
    """For each simulated run, the level at which its true graph is scored by default."""
    generators = runs["generator"].dropna().unique()
    return runs["generator"].map({name: usual_level(name) for name in generators}).astype(object)
