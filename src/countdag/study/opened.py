"""A study from Python. It calls what the workflow's rules call."""

import subprocess
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from countdag.counts.wording import listed
from countdag.errors import CountdagError, ParameterError
from countdag.study.case import Case
from countdag.study.config.checks import load_study
from countdag.study.config.file import as_one_word
from countdag.study.config.schema import Output
from countdag.study.plan.plan import Plan
from countdag.study.plan.planner import make_plan
from countdag.study.results.gather import Results, results_so_far
from countdag.study.results.labels import with_settings
from countdag.study.results.tuning import with_chosen_settings
from countdag.support.parameters import check_choice, check_integer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLACE = ["experiment", "setting", "method", "p", "d", "n", "replicate"]
# A wheel holds the workflow, and a checkout has it beside the source.
_WORKFLOWS = (Path(__file__).with_name("workflow"), Path(__file__).parents[3] / "workflow")


class OpenStudy:
    """A config with the runs that it has in the working folder. `open_study` gives one."""

    def __init__(self, config: str | Path, changes: Mapping[str, Any]) -> None:
        self._config, self._changes = config, changes
        self._plan = self._read_plan()

    def __repr__(self) -> str:
        return self._plan.study.opened_by

    def run(self, cores: int = 1) -> Self:
        """Run Snakemake on the config as it is now. It fits only what is missing."""
        check_integer("cores", cores, 1)
        self._plan = self._read_plan()  # so that a fault is raised here, with its message
        snakefile = next(folder for folder in _WORKFLOWS if folder.is_dir()) / "Snakefile"
        command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile)]
        command += ["--cores", str(cores), "--configfile", str(self._config)]
        if self._changes:
            command += ["--config", as_one_word(self._changes)]
        status = subprocess.run(command, check=False).returncode
        vars(self).pop("_results", None)
        if status:
            raise CountdagError(
                f"Snakemake stopped with an error, above. The logs are in {self._plan.paths.logs}."
            )
        return self

    @property
    def runs(self) -> pd.DataFrame:
        """One row for each method and table, as in ``runs.csv.gz``."""
        runs = self._with_runs().runs.drop(columns="graph").reset_index(drop=True)
        return with_settings(self._plan.study, runs)

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each point, level and metric, as in ``summary.csv``."""
        return with_settings(self._plan.study, self._with_runs().summary)

    def figure(self, name: str) -> "Figure":
        """One of the config's figures, newly drawn."""
        from countdag.study.report.figures import draw

        check_choice("name", name, self._plan.study.figure_names())
        if not self._with_runs().has_runs_for(Output("figure", name)):
            raise CountdagError(f"The figure {name} has no runs yet.")
        return draw(self._results, name)

    def case(self, run: Any = None, /, **place: Any) -> Case:
        """One run, by a row of ``runs`` or by its columns.

        Those are ``experiment``, ``setting``, ``method``, ``p``, ``d``, ``n``, ``replicate``, and
        any option that is varied or swept. Leave out any that has only one value.
        """
        if run is not None:
            is_drawn = pd.notna(run["generator"])
            place = {key: run[key] for key in (_PLACE if is_drawn else _PLACE[:3])} | place
        plan = self._plan
        if "method" in place:  # it may name a whole sweep
            place["method"] = plan.study.variants([place["method"]])
            # One curve of a large study is found in half the time.
            narrow = replace(plan, only=(place.get("experiment", ""), place["method"]))
            plan = narrow if narrow.runs else plan
        results = results_so_far(plan)
        table = plan.table
        if plan.study.candidates.keys().isdisjoint(place.get("method", ())):
            table = with_chosen_settings(plan.study, table, results.tuning)
        row, saved = _row_at(with_settings(plan.study, table[_PLACE]), place), results.every_run
        return Case(plan, plan.runs[row], saved.loc[[row]].iloc[0] if row in saved.index else None)

    def _read_plan(self) -> Plan:
        study = load_study(self._config, self._changes)
        return make_plan(study.model_copy(update={"shard": None}))

    @cached_property
    def _results(self) -> Results:
        return results_so_far(self._plan)

    def _with_runs(self) -> Results:
        self._results.require_runs(self._config)
        return self._results


def _row_at(table: pd.DataFrame, place: Mapping[str, Any]) -> int:
    """The index of the one row that has these values."""
    for key in place:
        check_choice("each argument", key, table.columns)
    for key in (key for key in table.columns if key in place):
        wanted = place[key] if key == "method" else [place[key]]
        is_wanted = table[key].map(wanted.__contains__).astype(bool)
        if not is_wanted.any():
            raise ParameterError(f"no such run has {key} {wanted[0]!r}; {_values(table, key)}")
        table = table[is_wanted]
    if len(table) > 1:
        key = next(key for key in _PLACE if table[key].nunique() > 1)
        raise ParameterError(f"{len(table):,} runs fit, so give {key}; {_values(table, key)}")
    return int(table.index[0])


def _values(table: pd.DataFrame, key: str) -> str:
    values = table[key].dropna().convert_dtypes().drop_duplicates().tolist()
    return f"there are {listed(list(map(repr, values)), 12)}" if values else "leave it out"
