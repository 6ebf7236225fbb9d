"""``countdag status``: how far a study has come."""

from pathlib import Path

import click

from countdag.cli.study_support import CONFIG_FILE, results_so_far


@click.command(short_help="Show a study's fits done, left and lost, and the time left.")
@click.argument("config", type=CONFIG_FILE)
def status(config: Path) -> None:
    """Show how far the study in CONFIG has come. It changes nothing, and works during a run.

    Run it in the folder where Snakemake runs. A lost fit is one that ended without a graph.

    \b
    Example:
      countdag status config/paper.yaml
    """
    results = results_so_far("countdag status", config, with_scores=False)
    from countdag.study.results import standing
    from countdag.study.results.origins import origins

    fits = standing.fits_of(results)
    click.echo(f"{standing.as_text(standing.by_experiment(fits))}\n")
    if fits["outcome"].notna().all():
        left = "Nothing is left."
    elif fits["cpu_seconds"].notna().any():
        left = f"About {standing.duration(standing.seconds_left(fits))} of CPU time is left."
    else:
        left = "'countdag estimate' predicts the time left."
    click.echo(f"{standing.share_done(fits)} are done. {left}")
    for line in (*origins(results), *standing.faults(fits)):
        click.echo(line)
