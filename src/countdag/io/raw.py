"""A table as a format or a layout hands it on: turned the right way, but not yet checked."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from countdag.counts.signs.evidence import Sign
from countdag.counts.wording import listed
from countdag.errors import CountDataError
from countdag.io.formats.numbers import cell_text, parse_cell
from countdag.io.names import from_cell
from countdag.support.arrays import FloatArray, IntArray


class LeftOut(str):
    """A note on rows or columns that are not read. It is empty if the user asked for that."""

    reason: str
    places: Sequence[str]  # all of them, where the note names only the first

    @classmethod
    def of(cls, places: Sequence[str], reason: str, note: str | None = None) -> Self:
        self = cls(f"Skipped {listed(places, 10)}: {reason}." if note is None else note)
        self.reason, self.places = reason, places
        return self


@dataclass(frozen=True)
class Annotation:
    """Something known about each observation, such as its batch or its size."""

    texts: NDArray[np.object_]  # "" where there is nothing
    numbers: FloatArray  # NaN where there is no number
    place: Callable[[int], str]  # where an observation's cell is, for a message
    is_category: bool = False  # the file says so
    order: Sequence[str] = ()  # of the categories, if the file gives them one

    @classmethod
    def of(cls, values: Any, place: Callable[[int], str], decimal: str = ".") -> Self:
        """From texts or typed values. ``decimal`` holds unless the cells show the other mark."""
        series = pd.Series(values)
        codes, distinct = pd.factorize(series)
        texts = [*(from_cell(cell_text(value)) for value in distinct.tolist()), ""]
        _, point, comma = np.array([parse_cell(text) for text in texts]).T
        lead = int(np.isnan(point).sum() - np.isnan(comma).sum())
        numbers = comma if lead > 0 or (lead == 0 and decimal == ",") else point
        is_category = isinstance(series.dtype, pd.CategoricalDtype)
        return cls(np.array(texts, dtype=object)[codes], numbers[codes], place, is_category)

    def take(self, rows: IntArray) -> "Annotation":
        """That of some observations, which may repeat."""
        texts, numbers = self.texts[rows], self.numbers[rows]
        return replace(self, texts=texts, numbers=numbers, place=lambda n: self.place(rows[n]))


@dataclass
class RawTable:
    """One observation a row, before columns are chosen and values checked.

    Messages place a cell as the file does. ``row_labels`` are its rows and ``column_labels`` its
    columns, so in a transposed table the variables are among the former.
    """

    values: Any  # numbers with NaN for a missing value: an array, or a sparse CSR array
    names: list[str]
    row_labels: Sequence[Any]
    column_labels: list[str]
    is_transposed: bool = False
    skipped: dict[int, str] = field(default_factory=dict)  # what a variable holds, if not counts
    doubts: dict[int, str] = field(default_factory=dict)  # what a variable may hold instead
    odd_observations: dict[int, Sign] = field(default_factory=dict)
    summary_rows: Mapping[int, str] | None = None  # the file's rows with a label such as Total
    # The refusal of the first unreadable cell among some observations and variables.
    fault: Callable[[IntArray, Sequence[int]], CountDataError | None] = lambda rows, variables: None
    skipped_columns: Sequence[str] = ()  # of a transposed file; --drop may name them
    advice: str = ""  # added to the refusal of a value
    ranks: Sequence[str] = ()  # of each variable in a taxonomy, of which one rank is kept
    observation_names: Sequence[str] | None = None
    name_title: str = ""  # of the column that holds those
    ids: Sequence[str] | None = None  # tell variables of one name apart
    origin: str | None = None  # the tool that wrote the file, which settles its orientation
    metadata: Mapping[str, Callable[[], Annotation]] = field(default_factory=dict)
    labels: Sequence[str] = ()  # the metadata that may be groups or a time: a long table's
    cells: Callable[[int], Annotation] | None = None  # of a variable, if they may be text
    heeded: set[str] = field(default_factory=set)  # the options that only some files take

    def place(self, observation: int, variable: int) -> str:
        """Where a cell is in the file."""
        row, column = (variable, observation) if self.is_transposed else (observation, variable)
        return f"row {self.row_labels[row]}, column {self.column_labels[column]!r}"

    def describe(self, observations: Any) -> list[str]:
        """Where some observations are in the file."""
        if self.is_transposed:
            return [f"column {self.column_labels[row]!r}" for row in observations]
        if (names := self.observation_names) is None or names is self.row_labels:
            return [f"row {self.row_labels[row]}" for row in observations]
        return [f"row {self.row_labels[row]} ({names[row]!r})" for row in observations]

    def check_readable(self, rows: IntArray, variables: Sequence[int]) -> None:
        if fault := self.fault(rows, variables):
            raise fault

    def row_names(self) -> Annotation:
        """The observations' names, as a label."""
        return Annotation.of(self.observation_names, lambda row: self.describe([row])[0])

    def annotation(self, variable: int) -> Annotation:
        """A variable's cells, for a use other than as a node."""
        return (self.cells or self.numbers)(variable)

    def numbers(self, variable: int) -> Annotation:
        """A variable's values, as they were read for counts."""
        column = self.values[:, [variable]]
        values = column if isinstance(column, np.ndarray) else column.toarray()
        return Annotation.of(values.ravel(), lambda observation: self.place(observation, variable))


def grouped(reasons: Mapping[int, str]) -> dict[str, list[int]]:
    """The positions that have each reason."""
    groups = defaultdict(list)
    for position, reason in sorted(reasons.items()):
        groups[reason].append(position)
    return groups


def note_skipped(names: Sequence[str], skipped: Mapping[int, str], notes: list[str]) -> None:
    for reason, positions in grouped(skipped).items():
        notes.append(LeftOut.of([repr(names[position]) for position in positions], reason))
