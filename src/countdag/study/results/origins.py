"""Say which of a study's runs other code made."""

import pandas as pd

from countdag.io.names import counted
from countdag.study.formats import VERSION
from countdag.study.results.gather import CURVE, Results, is_present

_PARTS = dict(zip(VERSION, ("generator or reader", "learner", "metrics"), strict=True))
_MOST_NAMED = 4


def origins(results: Results) -> list[str]:
    """Nothing, if the present code made every run."""
    runs, others = results.runs, results.others
    lines = []
    present = is_present(results.plan, runs)
    if len(older := runs[~present.all(axis=1)]):
        share = "All runs" if len(older) == len(runs) else _runs_of(older)
        lines.append(
            f"{share} shown were made {_when(older)}. The code or libraries of their "
            f"{_parts(present)} have another version now; 'countdag verify' refits a sample."
        )
    versions = runs.drop_duplicates([*CURVE, *VERSION])
    if len(joined := versions["method"][versions.duplicated(CURVE)]):
        lines.append(
            f"The curves of {_listed(joined)} join several versions of the code, as "
            "rerun_on_code_change is false."
        )
    if len(others):
        lines.append(
            f"{_runs_of(others)} by another version of their "
            f"{_parts(is_present(results.plan, others))}, made {_when(others)}, are left out. "
            f"They are kept in {results.paths.results}, and count again with that version."
        )
    return lines


def _runs_of(runs: pd.DataFrame) -> str:
    return f"{counted(len(runs), 'run')} of {_listed(runs['method'])}"


def _parts(present: pd.DataFrame) -> str:
    return _listed(pd.Series([name for part, name in _PARTS.items() if not present[part].all()]))


def _when(runs: pd.DataFrame) -> str:
    commits = runs["commit"].dropna().astype(str)
    if len(commits := commits[~commits.str.startswith("unknown")]):
        return f"at commit {_listed(commits)}"
    releases = runs["versions"].dropna().astype(str).str.extract("countdag ([^,]+)")[0].dropna()
    return f"with release {_listed(releases)}" if len(releases) else "with an earlier release"


def _listed(values: pd.Series) -> str:
    *first, last = map(str, values.unique())
    if len(first) >= _MOST_NAMED:
        first, last = first[: _MOST_NAMED - 1], f"{len(first) + 2 - _MOST_NAMED} more"
    return f"{', '.join(first)} and {last}" if first else last
