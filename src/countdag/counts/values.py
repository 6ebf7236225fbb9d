"""Sums and checks over a table's values, dense or sparse, without a second copy of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from countdag.counts.checks import FAULTS
from countdag.support.arrays import FloatArray, IntArray

_BLOCK_CELLS = 2**22


def stored(values: Any) -> Any:
    """The cells that take memory, as an array that shares it."""
    return values.data if sparse.issparse(values) else values


def blocks(values: Any, rows: IntArray, variables: Sequence[int]) -> Iterator[Any]:
    """The chosen part of a table, some rows at a time."""
    step = max(1, _BLOCK_CELLS * values.shape[0] // max(1, stored(values).size))
    columns = np.asarray(variables, dtype=np.intp)
    for start in range(0, len(rows), step):
        yield values[rows[start : start + step]][:, columns].astype(np.float64, copy=False)


def part(values: Any, rows: IntArray, variables: Sequence[int]) -> Any:
    """The chosen part of a table, whole."""
    if not sparse.issparse(values):
        return values[np.ix_(rows, np.asarray(variables))]
    matrix = sparse.vstack(list(blocks(values, rows, variables)), format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def row_sums(values: Any, rows: IntArray, variables: Sequence[int]) -> FloatArray:
    return np.concatenate([block.sum(axis=1) for block in blocks(values, rows, variables)])


def dispersions(values: Any, rows: IntArray, variables: Sequence[int]) -> FloatArray:
    """Each column's variance over its mean; -inf for a column of zeros."""
    total, squares = np.zeros((2, len(variables)))
    with np.errstate(all="ignore"):
        for block in blocks(values, rows, variables):
            total += block.sum(axis=0)
            squares += (block * block).sum(axis=0)
        mean = total / len(rows)
        return np.where(mean == 0, -np.inf, (squares / len(rows) - mean**2) / abs(mean))


def cells_where(values: Any, is_marked: Any) -> tuple[IntArray, IntArray]:
    """The rows and columns of the cells that are marked among the `stored` ones."""
    if not sparse.issparse(values):
        return is_marked.nonzero()
    entries = np.flatnonzero(is_marked)
    return np.searchsorted(values.indptr, entries, side="right") - 1, values.indices[entries]


def faulty_cell(values: Any, place: Callable[[int, int], str]) -> str | None:
    """The message for the first value that is no count."""
    for is_faulty, fault, advice in FAULTS:
        faulty = is_faulty(stored(values))
        if faulty.any():
            first = np.zeros_like(faulty)
            first[np.unravel_index(faulty.argmax(), faulty.shape)] = True
            (row,), (column,) = cells_where(values, first)
            return (
                f"{fault} in data: {values[row, column]:g} at {place(row, column)} "
                f"({faulty.sum()} in all). {advice}"
            )
    return None
