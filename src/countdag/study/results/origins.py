"""Say which of a study's runs other code made."""

import pandas as pd

from countdag.counts.wording import counted
from countdag.study.formats import VERSION
from countdag.study.results.gather import CURVE, Results, is_present

_MOST_NAMED = 4


def origins(results: Results) -> list[str]:
    """Nothing, if the present code made every run."""
    runs = results.every_run
    # A run that another version has made again is replaced, and not missed.
    others = results.others[~results.others.index.isin(runs.index)]
    lines = []
    if len(older := runs[~is_present(results.plan, runs).all(axis=1)]):
        share = "All the runs shown" if len(older) == len(runs) else _runs_of(older)
        lines.append(
            f"{share} were made {_when(older)}, with other code or libraries than the present ones "
            f"({_parts(results, older)}). 'countdag verify' refits a sample."
        )
    versions = runs.drop_duplicates([*CURVE, *VERSION])
    if len(joined := versions["method"][versions.duplicated(CURVE)]):
        lines.append(
            f"The curves of {_listed(joined)} join several versions of the code, as "
            "rerun_on_code_change is false."
        )
    if len(others):
        lines.append(
            f"Left out: {_runs_of(others)}, made {_when(others)} with other code or libraries "
            f"({_parts(results, others)}). Such runs are kept in {results.paths.shards}, and "
            "count again with their own code."
        )
    return lines


def _runs_of(runs: pd.DataFrame) -> str:
    return f"{counted(len(runs), 'run')} of {_listed(runs['method'])}"


def _parts(results: Results, runs: pd.DataFrame) -> str:
    maker = "generator" if runs["generator"].notna().any() else "reader"
    names = pd.Series([maker, "learner", "metrics"], index=VERSION)
    return ", ".join(names[~is_present(results.plan, runs).all()]) or "libraries"


def _when(runs: pd.DataFrame) -> str:
    commits = runs["commit"].dropna().astype(str)
    if len(commits := commits[~commits.str.startswith("unknown")]):
        return f"at commit {_listed(commits)}"
    releases = runs["versions"].dropna().astype(str).str.extract("countdag ([^,]+)")[0].dropna()
    return (
        f"by release {_listed(releases.sort_values())}"
        if len(releases)
        else "by an earlier release"
    )


def _listed(values: pd.Series) -> str:
    *first, last = map(str, values.unique())
    if len(first) >= _MOST_NAMED:
        first, last = first[: _MOST_NAMED - 1], f"{len(first) + 2 - _MOST_NAMED} more"
    return f"{', '.join(first)} and {last}" if first else last
