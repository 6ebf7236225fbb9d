"""``countdag merge``: add the runs of other machines to a study."""

from pathlib import Path

import click

from countdag.cli.study_support import CONFIG_FILE, results_so_far, write_result_files


@click.command(short_help="Add the runs of other machines' results folders to a study.")
@click.argument("config", type=CONFIG_FILE)
@click.argument(
    "folders",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
)
def merge(config: Path, folders: tuple[Path, ...]) -> None:
    """Add the runs in FOLDERS to the results of the study in CONFIG.

    Each folder is another machine's results/<study>; its store and work are not needed. A run
    counts once. If any run is of another config or seed, nothing is merged.

    \b
    Example:
      countdag merge config/paper.yaml from-laptop/paper from-cluster/paper
    """
    ours = results_so_far("countdag merge", config)
    from countdag.study.results import gather, standing
    from countdag.study.results import merge as merging

    merged = merging.merge(ours, folders)
    click.echo(f"Added {merged.added:,} runs; {merged.known:,} were here already.")
    if merged.disagreeing:
        click.echo(
            f"Warning: {merged.disagreeing:,} of those have other scores there, as from another "
            "kind of CPU. This folder's are kept.",
            err=True,
        )
    if merged.added:
        ours = gather.results_so_far(ours.plan)
        write_result_files(ours)
    done = standing.share_done(standing.fits_of(ours))
    click.echo(f"{done} are done. 'countdag report' draws them.")
