"""``countdag report``: redraw a study from the runs that it has."""

from importlib import import_module
from pathlib import Path

import click

from countdag.cli.study_support import CONFIG_FILE, results_so_far, write_result_files
from countdag.errors import CountdagError
from countdag.study import OUTPUT_STEPS


@click.command(short_help="Make a study's figures, tables and page from the runs there are.")
@click.argument("config", type=CONFIG_FILE)
def report(config: Path) -> None:
    """Make every figure, table and page of the study in CONFIG. It fits nothing.

    It takes the runs in results/<study>: committed, merged, or of a run that has not ended. Run it
    in the folder where Snakemake runs.

    \b
    Example:
      countdag report config/paper.yaml
    """
    results = results_so_far("countdag report", config)
    from countdag.study.report.findings import coverage
    from countdag.study.results import standing

    if results.runs.empty:
        raise CountdagError(
            f"{results.paths.results.absolute()} holds no run of {config}. Run Snakemake first. "
            "Runs with another seed or other settings do not count."
        )
    write_result_files(results)
    steps: list[tuple[str, ...]] = [("claims",)] if results.study.paper_claims else []
    for output in results.study.outputs():
        if results.has_runs_for(output):
            steps.append(output)
        else:
            click.echo(f"Note: {output.name} has no runs yet, and is left out.", err=True)
    for step, *names in [*steps, ("report",)]:
        import_module(OUTPUT_STEPS[step]).write(results, *names)
    fits = standing.fits_of(results)
    for line in (coverage(fits), *standing.faults(fits), *standing.mixed_code(fits)):
        click.echo(line)
    click.echo(f"Open {results.paths.report}")
