"""``countdag inspect``: how a file will be read."""

from typing import TYPE_CHECKING, Any, ClassVar

import click

from countdag.cli.arguments import SectionedCommand
from countdag.cli.console import print_result
from countdag.cli.interrupts import ctrl_c_ends_process
from countdag.cli.reading import READING_HEADINGS, reading_options, taken_as
from countdag.errors import CountDataError

if TYPE_CHECKING:
    import pandas as pd

    from countdag.io import LoadedTable

_ROWS_SHOWN, _COLUMNS_SHOWN, _NAMES_SHOWN = 5, 8, 50


class _Command(SectionedCommand):
    HEADINGS: ClassVar = READING_HEADINGS


@click.command(cls=_Command, short_help="Show how a file will be read, and fit nothing.")
@click.argument("file")
@click.option("--all", "lists_all", is_flag=True, help="List all that is left out, however long.")
@reading_options
def inspect(file: str, lists_all: bool, **options: Any) -> None:
    """Show how countdag fit will read FILE with these options: its layout, which way it lies, its
    first rows, each row or column that is left out, and the groups and the time that it finds.

    \b
    Examples:
      countdag inspect counts.xlsx
      countdag inspect genes.tsv --transpose --samples sheet.csv --covariates batch
    """
    with ctrl_c_ends_process():
        from countdag.io import ReadOptions, read_table

    reading = taken_as(ReadOptions, options)
    table = read_table(file, reading, **options)
    sections = {
        "First rows": _first_rows(table),
        "Left out": _left_out(table, None if lists_all else _NAMES_SHOWN),
        "Design of the rows": _design(table),
        "Notes": [note for note in table.notes if note not in table.left_out],
    }
    lines = _outline(table)
    for heading, items in sections.items():
        lines += ["", f"{heading}:", *(f"  {item}" for item in items)] if items else []
    print_result("\n".join([*lines, ""]))


def _outline(table: "LoadedTable") -> list[str]:
    layout = {None: "a plain table", "long": "a long table"}.get(table.layout, table.layout)
    lie = "one variable a row" if table.is_transposed else "one observation a row"
    n_rows, n_columns = table.counts.shape
    return [
        f"Layout: {layout}",
        f"The file has {'one count or record a row' if table.layout == 'long' else lie}.",
        f"Read {n_rows:,} observations of {n_columns:,} variables.",
    ]


def _design(table: "LoadedTable") -> list[str]:
    """What the default method will take the rows for, and the options that state that."""
    from countdag.design.suggest import with_suggested_design
    from countdag.design.summary import design_in_words

    try:
        counts = with_suggested_design(table.as_count_table())
    except CountDataError as error:  # the rest of the page may help to mend it
        return [f"The fit would be refused. {error}"]
    return [
        design_in_words(counts),
        f"As options: {counts.design.as_options() or '--independent-rows'}",
    ]


def _first_rows(table: "LoadedTable") -> list[str]:
    """With what else is known of each row, so that a join can be checked by eye."""
    top = slice(_ROWS_SHOWN)
    shown: pd.DataFrame = table.counts.iloc[top, :_COLUMNS_SHOWN].astype("int64")
    added: list[tuple[str, Any]] = []
    if n_more := table.counts.shape[1] - shown.shape[1]:
        added.append((f"({n_more:,} more)", "..."))
    if table.exposure is not None:
        added.append(("[offset]", table.exposure[top]))
    if table.covariates is not None:
        added += [(f"[{name}]", cells.iloc[top].array) for name, cells in table.covariates.items()]
    if table.interventions is not None:
        added.append(("[targets]", ["+".join(row) or "-" for row in table.interventions[top]]))
    for title, cells in added:
        shown.insert(shown.shape[1], title, cells, allow_duplicates=True)
    names = table.row_names[top] if table.row_names else [""] * len(shown)
    return shown.set_axis(names).to_string(float_format="{:.10g}".format).splitlines()


def _left_out(table: "LoadedTable", most: int | None) -> list[str]:
    lines = []
    for group in table.left_out:
        n_more = len(group.places) - len(shown := group.places[:most])
        more = f" and {n_more:,} more (--all lists them)" if n_more else ""
        lines.append(f"{', '.join(shown)}{more}: {group.reason}")
    return lines or ["nothing"]
