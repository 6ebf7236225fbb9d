"""What the commands for studies share."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from countdag.errors import CountdagError, missing_extra
from countdag.study import require_posix

if TYPE_CHECKING:
    from countdag.study.results.gather import Results
    from countdag.study.run.plan import Plan

CONFIG_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def plan_of(command: str, config: Path, *, whole: bool = False) -> "Plan":
    """With ``whole``, of every shard."""
    require_posix()
    for package in ("psutil", "gadjid"):
        if find_spec(package) is None:
            raise missing_extra(command, package, "study")
    from countdag.study.config.checks import load_study
    from countdag.study.run.planner import make_plan

    study = load_study(config)
    return make_plan(study.model_copy(update={"shard": None}) if whole else study)


def results_so_far(command: str, config: Path, *, with_scores: bool = True) -> "Results":
    plan = plan_of(command, config, whole=True)
    from countdag.study.results.gather import fits_so_far, gather

    return gather(plan, fits_so_far(plan, with_scores=with_scores))


def require_runs(results: "Results", config: Path) -> None:
    if results.runs.empty:
        raise CountdagError(
            f"{results.paths.results.absolute()} holds no run of {config}. Run Snakemake first. "
            "Runs with another seed or other settings do not count."
        )


def write_result_files(results: "Results") -> None:
    from countdag.study.report import result_files
    from countdag.study.run.workflow import outdate_outputs

    outdate_outputs(results.paths)
    for note in result_files.write(results):
        click.echo(note)
