"""Take cells, names and row labels out of the containers that hold tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.counts.wording import quote_names
from countdag.errors import CountDataError


@dataclass(frozen=True)
class Unpacked:
    """Cells that are not yet checked. Labels that the container lacks are None."""

    cells: pd.DataFrame | sparse.csc_array
    column_labels: pd.Index | None
    row_labels: pd.Index | None

    @property
    def names(self) -> tuple[str, ...]:
        """Columns without names are called x0, x1, ..."""
        if self.column_labels is None:
            return tuple(f"x{position}" for position in range(self.cells.shape[1]))
        return tuple(map(str, self.column_labels))

    def with_columns(self, names: Sequence[str]) -> "Unpacked":
        """The columns of a fitted model: by name where both sides have names, else as they are."""
        position = {name: place for place, name in enumerate(self.names)}
        absent = [name for name in names if name not in position]
        is_unnamed = are_invented(names) or are_invented(self.names)
        if self.column_labels is None or (is_unnamed and len(absent) == len(names)):
            return self
        if absent:
            raise CountDataError(f"X lacks the columns {quote_names(absent)}.")
        kept = [position[name] for name in names]
        cells = self.cells.iloc if isinstance(self.cells, pd.DataFrame) else self.cells
        return replace(self, cells=cells[:, kept], column_labels=self.column_labels[kept])


def unpack(X: Any) -> Unpacked:
    """From an array, a sparse matrix, an AnnData, or a table of pandas, polars or pyarrow."""
    if hasattr(X, "var_names") and hasattr(X, "obs_names"):
        if X.X is None:
            raise CountDataError("This AnnData has no X. Pass one of its layers: to_df(layer).")
        cells = X.X.to_memory() if hasattr(X.X, "to_memory") else X.X
        found = Unpacked(unpack(cells).cells, pd.Index(X.var_names), pd.Index(X.obs_names))
    elif isinstance(frame := as_frame(X), pd.DataFrame):
        rows = frame.index if frame is X or not _is_default(frame.index) else None
        found = Unpacked(_sparse_cells(frame) if _is_sparse(frame) else frame, frame.columns, rows)
    else:
        cells = X if sparse.issparse(X) else np.asarray(X)
        if cells.ndim != 2:
            raise CountDataError(
                f"Expected a 2D table with one observation a row; got shape {cells.shape}. "
                "Reshape your data."
            )
        return Unpacked(
            (sparse.csc_array if sparse.issparse(X) else pd.DataFrame)(cells), None, None
        )
    if repeated := [name for name, times in Counter(found.names).items() if times > 1]:
        raise CountDataError(f"Column names must differ; repeated: {quote_names(repeated)}.")
    return found


def as_frame(table: Any) -> Any:
    """A table of polars or pyarrow, or a Series of polars, as a DataFrame; else as it is."""
    if type(table).__module__.startswith("polars.") and hasattr(table, "to_numpy"):
        # Its own to_pandas needs pyarrow.
        columns = table.get_columns() if hasattr(table, "get_columns") else [table]
        return pd.DataFrame({column.name: column.to_numpy() for column in columns})
    is_foreign = hasattr(table, "to_pandas") and hasattr(table, "schema")
    return table.to_pandas() if is_foreign else table


def aligned(values: Any, row_labels: pd.Index | None, what: str) -> Any:
    """A Series or DataFrame in the order of the table's rows. Other values go by position."""
    if row_labels is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    if values.index.equals(row_labels):
        return values
    has_names = not _is_default(values.index) and not _is_default(row_labels)
    n_of_text = [row_labels.inferred_type, values.index.inferred_type].count("string")
    if has_names and n_of_text == 1:
        # A reader may have taken the sample 173 for a number on one side only.
        values, row_labels = values.set_axis(values.index.map(str)), row_labels.map(str)
    absent = row_labels[~row_labels.isin(values.index)]
    if values.index.is_unique and absent.empty:
        return values.reindex(row_labels)
    if len(absent) and len(values) == len(row_labels):
        shares_no_label = len(absent) == len(row_labels)
        if _is_default(values.index) or (_is_default(row_labels) and shares_no_label):
            return values  # one side has no labels of its own
    if len(absent):
        fault = f"lacks the rows {quote_names(list(map(str, absent)))}"
    else:
        fault = f"repeats the label {str(values.index[values.index.duplicated()][0])!r}"
    raise CountDataError(
        f"Rows are matched by their index, and that of the {what} {fault}. "
        "To match by position, reset both indexes."
    )


def aligned_columns(columns: Any, row_labels: pd.Index | None, what: str) -> Any:
    """As `aligned`, for a table of any kind or a mapping of names to columns."""
    if not isinstance(columns, Mapping) or row_labels is None:
        return aligned(as_frame(columns), row_labels, what)
    matched = {name: aligned(column, row_labels, what) for name, column in columns.items()}
    return {
        name: column.reset_index(drop=True) if isinstance(column, pd.Series) else column
        for name, column in matched.items()
    }


def _is_default(labels: pd.Index) -> bool:
    return labels.equals(pd.RangeIndex(len(labels)))


def are_invented(names: Sequence[str]) -> bool:
    """Whether the names only count the columns or the rows."""
    return all(name in (f"x{place}", str(place)) for place, name in enumerate(names))


def _is_sparse(frame: pd.DataFrame) -> bool:
    kinds = set(frame.dtypes)
    return bool(kinds) and all(
        isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in kinds
    )


def _sparse_cells(frame: Any) -> sparse.csc_array:
    return sparse.csc_array(frame.sparse.to_coo())
