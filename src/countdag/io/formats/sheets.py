"""Choose one sheet of a workbook, whatever the workbook's format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import Grid, build_grid
from countdag.io.formats.numbers import Kind, parse_cell
from countdag.io.options import ReadOptions

NumberedRows = Iterator[tuple[int, list[str]]]

_ROWS_PER_CHECK = 256


def sheet_grid(
    sheets: Mapping[str, Callable[[], NumberedRows]],
    visible: Sequence[str],
    options: ReadOptions,
    notes: list[str],
) -> Grid:
    """The cells of the sheet that is asked for, or else of the only one with numbers."""
    chosen = options.sheet
    if chosen is None:
        tables = [title for title in visible if len(visible) > 1 and _is_table(sheets[title]())]
        if len(tables) > 1:
            raise CountDataError(
                f"Several sheets hold numbers: {quote_names(tables)}. Choose one with --sheet."
            )
        chosen = (tables or visible)[0]
        if others := [title for title in sheets if title != chosen]:
            notes.append(f"Read the sheet {chosen!r}, and skipped {quote_names(others)}.")
    elif chosen not in sheets:
        raise CountDataError(f"No sheet is {chosen!r}; there are {quote_names(list(sheets))}.")
    return build_grid(_within_limits(sheets[chosen](), options), notes)


def _is_table(rows: NumberedRows) -> bool:
    """Whether it holds numbers, and is not a page of notes."""
    first = islice(rows, _ROWS_PER_CHECK)
    kinds = ([parse_cell(cell).kind for cell in cells[:50]] for _, cells in first)
    return sum(row.count(Kind.NUMBER) >= limits.MIN_COLUMNS for row in kinds) > 1


def _within_limits(rows: NumberedRows, options: ReadOptions) -> NumberedRows:
    n_rows = 0
    for number, cells in rows:
        if any(cells):
            n_rows += 1
            if n_rows % _ROWS_PER_CHECK == 2:  # a sheet does not say reliably how large it is
                limits.check_file_shape(n_rows, sum(map(bool, cells)), options)
        if number > options.skip_rows:
            yield number, cells
