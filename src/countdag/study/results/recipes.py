"""Give recipes to the runs of releases 0.1.0 and 0.2.0, which saved none."""

from typing import Any

import pandas as pd

from countdag.study.run.plan import Plan
from countdag.study.store.fits import first_release_key, fit_key, request_for
from countdag.study.store.specs import Fit
from countdag.study.store.tables import new_table


def with_recipes(plan: Plan, runs: pd.DataFrame) -> pd.DataFrame:
    """A run takes that of the planned one in its place, if its learner was given the same.

    The name of its fit says what that was. One table is drawn again for each method and setting.
    """
    if runs.empty or ("recipe" in runs and runs["recipe"].notna().all()):
        return runs
    runs = runs.reindex(columns=runs.columns.union(["recipe", "seed"], sort=False))
    runs = runs.astype({"recipe": object})
    rows = {place_of(run): row for row, run in enumerate(plan.table.itertuples())}
    placed = runs.assign(row=[rows.get(place_of(run), -1) for run in runs.itertuples()])
    placed = placed[(placed["row"] >= 0) & placed["recipe"].isna()]
    for _, alike in placed.groupby(["experiment", "setting", "method"]):
        first = alike.sort_values(["p", "n"]).iloc[0]
        if first["fit"].partition(".")[0] in _keys_of(plan.runs[first["row"]].fit):
            runs.loc[alike.index, "recipe"] = plan.table["recipe"][alike["row"]].to_numpy()
            runs.loc[alike.index, "seed"] = plan.study.seed
    return runs


def place_of(run: tuple) -> tuple:
    """Where a planned or a saved run stands in its study. A data set's size is no part of that."""
    cell = () if pd.isna(getattr(run, "generator", None)) else ("p", "d", "n", "replicate")
    return tuple(getattr(run, name) for name in ("experiment", "setting", "method", *cell))


def place_in_words(run: Any) -> str:
    place = f"{run.method} in {run.experiment}"
    if pd.notna(run.generator):
        place += f" at p = {run.p}, d = {run.d:g}, n = {run.n}, replicate {run.replicate:g}"
    return place


def _keys_of(fit: Fit) -> tuple[str, str]:
    request = request_for(fit, new_table(fit.table))
    return fit_key(fit.learner, request), first_release_key(fit.learner, request)
