"""``countdag fit``: its options. `countdag.cli.fit_run` does the work."""

from pathlib import Path
from typing import Any, ClassVar

import click

from countdag.cli.arguments import SectionedCommand, parse_names, seed_option, settings_option
from countdag.cli.interrupts import ctrl_c_ends_process
from countdag.learners import LEARNERS


class _Command(SectionedCommand):
    HEADINGS: ClassVar = {
        "offset": "What is known about the rows",
        "columns": "Choosing columns and rows",
        "transpose": "Reading the file",
        "help": "Options",
    }


def _parse_hidden(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None or text == "auto":
        return text
    if not text.isdecimal():
        raise click.BadParameter(f"give auto or a whole number; got {text!r}")
    return int(text)


def _names_option(name: str, metavar: str, text: str) -> Any:
    return click.option(name, multiple=True, callback=parse_names, metavar=metavar, help=text)


@click.command(cls=_Command, short_help="Learn a graph from a table of counts.")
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
@_names_option(
    "--mechanism",
    "NAME,...",
    "How a count may depend on its parents, for order_search. auto, the default, chooses for each "
    "node among all.",
)
@click.option("--family", metavar="auto|poisson|negbin", help="The counts' distribution.")
@click.option(
    "--hidden",
    metavar="auto|N",
    callback=_parse_hidden,
    help="Estimate N hidden common causes with the graph; auto chooses how many.",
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
@settings_option("penalty=2, cv=loo or engine=fast")
@seed_option
@click.option(
    "-j",
    "--jobs",
    type=int,
    default=1,
    show_default=True,
    help="Cores for the fit and the bootstrap; -1 is all. Results do not depend on it.",
)
@click.option(
    "--progress/--no-progress", default=None, help="Show progress bars.  [default: in a terminal]"
)
@click.option("-q", "--quiet", is_flag=True, help="No summary and no bars; only what may matter.")
@click.option("--offset", metavar="COLUMN", help="The column of each row's size or exposure.")
@click.option("--offset-totals", is_flag=True, help="Take each row's total count as its exposure.")
@_names_option(
    "--covariates",
    "A,B",
    "Columns that may act on every node, such as batch or age. Write A:category or A:number to "
    "say how numbers are meant.",
)
@click.option(
    "--interventions", metavar="COLUMN", help="The column that names each row's targeted variables."
)
@_names_option("--control", "LABEL", "What that column holds in rows without an intervention.")
@click.option(
    "--samples",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="SHEET",
    help="A table of such columns, joined by row name. FILE's own and an h5ad's obs serve too.",
)
@_names_option("--columns", "A,B", "Use only these.")
@_names_option("--drop", "A,B", "Leave out these columns or rows.")
@click.option(
    "--most-variable", type=int, metavar="N", help="Keep the N of largest variance over mean."
)
@click.option("--rank", metavar="NAME", help="The rank of a taxonomy to keep.  [default: species]")
@click.option(
    "--feature-type", metavar="NAME", help="Of a 10x matrix, or all.  [default: Gene Expression]"
)
@click.option("--drop-empty", is_flag=True, help="Leave out rows without any count.")
@click.option(
    "--missing",
    type=click.Choice(["error", "zero", "drop-rows"]),
    default="error",
    show_default=True,
    help="What to do about blank and NA cells.",
)
@click.option("--transpose", is_flag=True, help="The file has one variable (gene) a row.")
@_names_option(
    "--long",
    "SAMPLE,VARIABLE,COUNT",
    "Pivot a table with one count a row. Without COUNT, each row counts once.",
)
@click.option("--round", is_flag=True, help="Round estimated counts, as from salmon or RSEM.")
@click.option(
    "--layout",
    type=click.Choice(["auto", "plain"]),
    default="auto",
    help="plain takes the file for no tool's output, and for no long table.",
)
@click.option("--table", metavar="NAME", help="The table of a folder, archive, R or mothur file.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--layer", metavar="NAME", help="The layer of an h5ad or loom file; STAR's strand.")
@click.option("--header/--no-header", default=None, help="Whether the first row holds names.")
@click.option("--id-column", metavar="COLUMN", help="The file's column of row names.")
@click.option("--skip-rows", type=int, default=0, metavar="N", help="Pass over the first N rows.")
@click.option("--skip-footer", type=int, default=0, metavar="N", help="Pass over the last N rows.")
@click.option("--delimiter", metavar="MARK", help="What separates cells: a mark, tab or space.")
@click.option("--decimal", metavar=".|,", help="The decimal mark; the other groups thousands.")
@click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251.")
def fit(**options: Any) -> None:
    """Learn a graph from FILE, and print its edges as CSV.

    FILE has one observation a row and one variable a column: text (packed too), a workbook,
    Parquet, an R table, h5ad, 10x, loom or BIOM, or - for standard input. The outputs of
    featureCounts, HTSeq, STAR, salmon, QIIME, mothur, Kraken and others are recognised, and a
    folder of one file for each sample is merged. Whatever is skipped is said on stderr.

    \b
    Examples:
      countdag fit counts.csv > edges.csv
      countdag fit counts.xlsx --covariates age,site --bootstrap 100 --jobs 4 --out graph
      countdag fit genes.tsv.gz --transpose --most-variable 100 --offset-totals
      countdag fit screen.h5ad --most-variable 200 --offset-totals --covariates batch \\
          --interventions target --control non-targeting
      countdag fit counts.csv --method mrs --set cv=loo --set n_se=2.5
    """
    with ctrl_c_ends_process():
        from countdag.cli.fit_run import FitRequest, run_fit

    run_fit(FitRequest.from_options(options))
