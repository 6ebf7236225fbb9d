"""``countdag fit``: its options. `countdag.cli.fit_run` does the work."""

from pathlib import Path
from typing import Any

import click

from countdag.cli.arguments import parse_names, seed_option, settings_option
from countdag.cli.interrupts import ctrl_c_ends_process
from countdag.learners import LEARNERS


@click.command(short_help="Learn a graph from a table of counts.")
@click.argument("file")
@click.option(
    "-o",
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also write a report, pictures, graph files and the model here.",
)
@click.option(
    "-m",
    "--method",
    type=click.Choice(list(LEARNERS), case_sensitive=False),
    default="order_search",
    show_default=True,
    metavar="NAME",
    help=f"One of {', '.join(LEARNERS)}.",
)
@click.option(
    "--family",
    metavar="auto|poisson|negbin",
    help="The counts' distribution, for order_search. auto, the default, chooses for each node.",
)
@click.option(
    "--bootstrap",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Refit on N resamples, and give the share in which each edge returns.",
)
@click.option(
    "--prior",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A YAML file of required edges, forbidden edges and tiers.",
)
@click.option("--offset", metavar="COLUMN", help="The column of each row's size or exposure.")
@click.option("--offset-totals", is_flag=True, help="Take each row's total count as its exposure.")
@settings_option("penalty=2, cv=loo or engine=fast")
@seed_option
@click.option(
    "-j",
    "--jobs",
    type=int,
    default=1,
    show_default=True,
    help="Cores for the bootstrap and for mrs; -1 is all. Results do not depend on it.",
)
@click.option(
    "--columns", multiple=True, callback=parse_names, metavar="A,B", help="Use only these."
)
@click.option("--drop", multiple=True, callback=parse_names, metavar="A,B", help="Leave these out.")
@click.option(
    "--most-variable", type=int, metavar="N", help="Keep the N of largest variance over mean."
)
@click.option("--transpose", is_flag=True, help="The file has one variable (gene) a row.")
@click.option(
    "--missing",
    type=click.Choice(["error", "zero", "drop-rows"]),
    default="error",
    show_default=True,
    help="What to do about blank and NA cells.",
)
@click.option("--header/--no-header", default=None, help="Whether the first row holds names.")
@click.option("--id-column", metavar="COLUMN", help="The file's column of row names.")
@click.option("--skip-rows", type=int, default=0, metavar="N", help="Pass over the first N rows.")
@click.option("--delimiter", metavar="MARK", help="What separates cells: a mark, tab or space.")
@click.option("--decimal", metavar=".|,", help="The decimal mark; the other groups thousands.")
@click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251.")
@click.option("--sheet", metavar="NAME", help="The sheet of an xlsx file.")
@click.option("--layer", metavar="NAME", help="The layer of an h5ad file, or raw.")
@click.option(
    "--progress/--no-progress", default=None, help="Show progress bars.  [default: in a terminal]"
)
@click.option("-q", "--quiet", is_flag=True, help="No summary and no bars; only what may matter.")
def fit(**options: Any) -> None:
    """Learn a graph from FILE, and print its edges as CSV.

    FILE has one observation a row and one variable a column: CSV, TSV or space-separated text
    (gzipped too), xlsx, Parquet or h5ad, or - for standard input. The header, separator, decimal
    mark and encoding are detected. Whatever is skipped is said on stderr.

    \b
    Examples:
      countdag fit counts.csv > edges.csv
      countdag fit counts.xlsx --drop age --bootstrap 100 --jobs 4 --out graph
      countdag fit genes.tsv.gz --transpose --most-variable 100 --offset-totals \\
          --set parent_transform=log1p
      countdag fit counts.csv --method mrs --set cv=loo --set n_se=2.5
    """
    with ctrl_c_ends_process():
        from countdag.cli.fit_run import FitRequest, run_fit

    run_fit(FitRequest.from_options(options))
