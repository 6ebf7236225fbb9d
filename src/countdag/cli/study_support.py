"""What the commands for studies share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from countdag.errors import missing_extra
from countdag.study import require_posix

if TYPE_CHECKING:
    from countdag.study.results.gather import Results

CONFIG_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@contextmanager
def study_modules(command: str) -> Iterator[None]:
    """Import the study's modules inside this block."""
    require_posix()
    try:
        yield
    except ModuleNotFoundError as error:
        raise missing_extra(command, str(error.name), "study") from error


def results_so_far(command: str, config: Path) -> "Results":
    with study_modules(command):
        from countdag.study.config.checks import load_study
        from countdag.study.results.gather import gather
        from countdag.study.run.plan import Plan

    study = load_study(config).model_copy(update={"shard": None})
    return gather(study, Plan(study).planned)


def write_result_files(results: "Results") -> None:
    """Without losing a run that the files held."""
    from countdag.study.report import result_files
    from countdag.study.results.gather import set_aside_unplanned

    if count := set_aside_unplanned(results.paths, results.planned):
        folder = results.paths.set_aside
        click.echo(
            f"Note: {count:,} saved runs are not the config's. They are now in {folder}.", err=True
        )
    result_files.write(results)
