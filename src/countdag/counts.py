"""Turn an array, a DataFrame or a sparse matrix into a checked table of counts."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.arrays import BoolArray, FloatArray, IntArray
from countdag.errors import CountDataError

LARGEST_COUNT = 2.0**53  # past this, float64 cannot hold every whole number


@dataclass(frozen=True)
class CountTable:
    """Counts with one observation a row, as floats, and each row's log exposure if it has one."""

    values: FloatArray
    names: tuple[str, ...]
    log_exposure: FloatArray | None = None
    source_rows: IntArray | None = None  # in a resample, the row that each row is a copy of

    @property
    def n_rows(self) -> int:
        return self.values.shape[0]

    @property
    def n_columns(self) -> int:
        return self.values.shape[1]

    @property
    def varying(self) -> BoolArray:
        """Which columns are not constant."""
        return np.asarray(np.ptp(self.values, axis=0) > 0)

    def resampled(self, rows: IntArray) -> "CountTable":
        """The table of ``rows``, which may repeat."""
        offset = None if self.log_exposure is None else self.log_exposure[rows]
        return CountTable(self.values[rows], self.names, offset, rows)

    def duplicate_columns(self) -> list[list[str]]:
        """Groups of varying columns that hold the same counts."""
        groups = defaultdict(list)
        for column in np.flatnonzero(self.varying):
            groups[self.values[:, column].tobytes()].append(self.names[column])
        return [group for group in groups.values() if len(group) > 1]


def as_count_table(X: Any, exposure: Any = None, *, min_rows: int = 1) -> CountTable:
    """Check ``X``. Columns without names are called x0, x1, ...

    Raises `CountDataError` with the first bad cell's row and column.
    """
    cells = X.toarray() if sparse.issparse(X) else X
    if not isinstance(cells, pd.DataFrame):
        cells = np.asarray(cells)
    if cells.ndim != 2:
        raise CountDataError(
            f"Expected a 2D table with one observation a row; got shape {cells.shape}. "
            "Reshape your data."
        )
    n_rows, n_columns = cells.shape
    if n_columns == 0:
        raise CountDataError(
            f"The table has 0 feature(s) (shape={cells.shape}) while a minimum of 1 is required."
        )
    if n_rows < min_rows:
        raise CountDataError(
            f"Too few rows: the table has n_samples={n_rows}, and at least {min_rows} are needed."
        )
    frame = cells if isinstance(cells, pd.DataFrame) else pd.DataFrame(cells).add_prefix("x")
    names = tuple(str(name) for name in frame.columns)
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        raise CountDataError(f"Column names must differ; repeated: {quote_names(repeated)}.")
    values = _as_floats(frame)
    _check_counts(values, frame)
    return CountTable(values, names, log_exposure(exposure, n_rows))


def log_exposure(exposure: Any, n_rows: int) -> FloatArray | None:
    """The logarithm of one positive number a row; None stays None."""
    if exposure is None:
        return None
    try:
        values = np.asarray(exposure, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise CountDataError(f"The exposure must be one positive number a row: {error}") from None
    if values.shape != (n_rows,):
        raise CountDataError(
            f"The exposure must be one number a row ({n_rows}); got shape {values.shape}."
        )
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        raise CountDataError(
            f"The exposure must be positive and finite; row {bad[0]} has {values[bad[0]]:g}."
        )
    return np.log(values)


def quote_names(names: Sequence[str], most: int = 10) -> str:
    """A list of names for a message, cut short after ``most``."""
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _as_floats(frame: pd.DataFrame) -> FloatArray:
    values = np.empty(frame.shape, order="F")
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "c":
            raise CountDataError(f"Complex data not supported: column {name!r}.")
        if column.dtype.kind in "mM":
            raise CountDataError(f"Column {name!r} holds dates or times, not counts.")
        try:
            values[:, position] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except ValueError as error:
            raise CountDataError(f"Column {name!r} holds text, not counts: {error}.") from None
    return values + 0.0  # -0.0 becomes 0.0


def _check_counts(values: FloatArray, frame: pd.DataFrame) -> None:
    faults = (
        (np.isnan, "Missing values (NaN)", "Drop those rows, or fill them in."),
        (np.isinf, "Infinite values (inf)", "Counts are finite."),
        (lambda v: v < 0, "Negative values", "Use raw counts, not centred or logged ones."),
        (lambda v: v != np.rint(v), "Fractional values", "Use raw counts, not normalised ones."),
        (lambda v: v > LARGEST_COUNT, "Values above 2^53", "Is that column an identifier?"),
    )
    for is_faulty, fault, advice in faults:
        faulty = is_faulty(values)
        if faulty.any():
            row, column = divmod(int(faulty.argmax()), values.shape[1])
            raise CountDataError(
                f"{fault} in data: {values[row, column]:g} at row {frame.index[row]}, column "
                f"{str(frame.columns[column])!r} ({faulty.sum()} in all). {advice}"
            )
