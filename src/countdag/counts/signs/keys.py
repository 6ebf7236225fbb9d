"""Numbers that go with a table's labels as no count would. Columns are given by codes of cells."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd

from countdag.counts.signs.codes import SURPRISING
from countdag.support.arrays import FloatArray, IntArray


def completing_keys(labels: Sequence[IntArray], numbers: Mapping[int, IntArray]) -> list[int]:
    """One or two columns that tell apart the rows of equal labels, as a store's number does.

    They must have about as many values as such rows, among which counts would often be equal.
    """
    cells = _joined(labels)
    n_pairs, most = _equal_pairs(cells), 2 * np.bincount(cells).max()
    sizes = {column: len(pd.unique(codes)) for column, codes in numbers.items()}
    chances = {c: _chance_of_equal(numbers[c]) for c, size in sizes.items() if 1 < size <= most}
    for columns in (*combinations(chances, 1), *combinations(chances, 2)):
        expected = n_pairs * prod(chances[column] for column in columns)
        if expected < SURPRISING or prod(sizes[column] for column in columns) > most:
            continue
        if SURPRISING * _equal_pairs(_joined([cells, *(numbers[c] for c in columns)])) < expected:
            return list(columns)
    return []


def tell_rows_apart(labels: Sequence[IntArray]) -> bool:
    """Whether hardly any two rows agree in all these labels."""
    return bool(labels) and _equal_pairs(_joined(labels)) < SURPRISING


def describes_a_label(codes: IntArray, labels: Sequence[IntArray]) -> bool:
    """Whether the column is constant within some label, as an area's code or population is."""
    for groups in labels:
        of_group = np.zeros(groups.max() + 1, dtype=codes.dtype)
        of_group[groups] = codes
        if (of_group[groups] == codes).all():
            expected_to_differ = (len(groups) - len(of_group)) * (1 - _chance_of_equal(codes))
            if expected_to_differ > SURPRISING:
                return True
    return False


def rise_together(one: FloatArray, other: FloatArray) -> bool:
    """Whether both put the rows in one order, as two running totals do."""
    steps = np.diff(other[np.lexsort([other, one])])
    return bool((steps >= 0).all() and 2 * np.count_nonzero(steps) > len(steps))


def _joined(columns: Sequence[IntArray]) -> IntArray:
    """A number from 0 for each row, shared by the rows that agree in all columns."""
    joined = np.zeros(len(columns[0]), dtype=np.int64)
    for codes in columns:
        joined = pd.factorize(joined * (int(codes.max()) + 1) + codes)[0]
    return joined


def _equal_pairs(codes: IntArray) -> float:
    times = np.bincount(codes).astype(float)
    return float(times @ (times - 1) / 2)


def _chance_of_equal(codes: IntArray) -> float:
    return _equal_pairs(codes) / (len(codes) * (len(codes) - 1) / 2)
