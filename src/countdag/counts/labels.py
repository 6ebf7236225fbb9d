"""What a table holds beside its counts: labels and times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from countdag.counts.containers import as_frame
from countdag.counts.covariates import ALONE
from countdag.counts.table import CountTable
from countdag.counts.times import time_columns
from countdag.support.arrays import IntArray

_CELLS_SEEN = 200


def split_labels(X: Any, named: Sequence[str] = ()) -> tuple[Any, pd.DataFrame]:
    """``X`` without its columns of text, categories or dates; and those, with the index's levels.

    A column that is ``named`` is no count either, whatever it holds. A name may be one such as
    ``year+week``.
    """
    frame = as_frame(X)
    if not isinstance(frame, pd.DataFrame):
        return X, pd.DataFrame()
    names = list(map(str, [*frame.index.names, *frame.columns]))
    wanted = {column for name in named for column in time_columns(name, names)}
    labels: dict[str, Any] = {}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series()
        if name is not None or _is_label(values):
            labels["index" if name is None else str(name)] = values.array
    is_label = [str(name) in wanted or _is_label(column) for name, column in frame.items()]
    if any(is_label):
        labels |= {str(name): column.array for name, column in frame.loc[:, is_label].items()}
        X = frame.loc[:, np.logical_not(is_label)]
    return X, pd.DataFrame(labels)


def all_labels(table: CountTable) -> pd.DataFrame:
    """A table's labels, and its covariates that are categories: either may name a row's group."""
    columns = table.covariates.categories() if table.covariates else {}
    if table.labels is not None:
        columns |= {str(name): column.array for name, column in table.labels.items()}
    return pd.DataFrame(columns, index=range(table.n_rows))


def group_numbers(labels: pd.DataFrame, names: Sequence[str]) -> IntArray:
    """A number from 0 for each row, shared by the rows that agree in all the named columns.

    The numbers follow the labels' text, and not the rows' order. A blank is a label like any other.
    """
    numbers = np.zeros(len(labels), dtype=np.int64)
    for name in names:
        places, distinct = pd.factorize(labels[name], use_na_sentinel=False)
        ranks = pd.factorize(np.array(list(map(str, distinct)), dtype=object), sort=True)[0]
        numbers = pd.factorize(numbers * len(distinct) + ranks[places], sort=True)[0]
    return numbers


def pooled(labels: pd.Series) -> pd.Series:
    """The labels as text. Rows that are alone in their groups become one group.

    A level of its own would fit such a row exactly, and the row would then say nothing.
    """
    places, distinct = pd.factorize(labels, use_na_sentinel=False)
    texts = np.array(list(map(str, distinct)), dtype=object)
    return pd.Series(np.where(np.bincount(places) > 1, texts, ALONE)[places], dtype=object)


def _is_label(column: pd.Series) -> bool:
    """A column of counts with a slip of typing is none, so that the slip is reported."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype) or column.dtype.kind in "mM":
        return True
    if column.dtype.kind != "O":
        return False
    cells = column.dropna()
    cells = cells.iloc[:: 1 + len(cells) // _CELLS_SEEN]
    return bool(cells.astype(object).map(lambda cell: not _is_number(cell)).mean() > 0.5)


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True
