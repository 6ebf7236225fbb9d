"""Which variables were set from outside, in which rows."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd

from countdag.counts.wording import quote_names
from countdag.errors import CountDataError, CountDataWarning
from countdag.support.arrays import IntArray

NO_ROWS = np.empty(0, dtype=np.int64)
_FEWEST_FREE_ROWS = 3
_LONGEST_NAME = 40  # characters of a target that are searched


@dataclass(frozen=True, eq=False)
class Interventions:
    """Rows with the same targets are a group. A target need not be a column of the table."""

    targets: tuple[tuple[str, ...], ...]  # of each group
    groups: IntArray

    @classmethod
    def of(cls, given: Any, n_rows: int, nodes: Sequence[str]) -> Self:
        """From None, a name or several names for each row."""
        is_list = np.iterable(given) and not isinstance(given, str | Mapping | pd.DataFrame)
        entries = list(given) if is_list else []
        if len(entries) != n_rows:
            length = f" of {len(entries)}" if is_list else ""
            raise CountDataError(
                f"interventions must have one entry for each row of X ({n_rows}): None, a column's "
                f"name, or a list of names. Got a {type(given).__name__}{length}."
            )
        if len(nodes) > 1 and all(_is_mask(entry, len(nodes)) for entry in entries):
            raise CountDataError(
                "interventions must name columns, and these look like a mask of 0 and 1. "
                "Give None, a column's name, or a list of names for each row."
            )
        known = set(nodes)
        by_row = [_targets(entry, row, known) for row, entry in enumerate(entries)]
        group_of = {targets: group for group, targets in enumerate(sorted(set(by_row)))}
        return cls(tuple(group_of), np.array([group_of[targets] for targets in by_row]))

    @cached_property
    def rows(self) -> dict[str, IntArray]:
        """The rows of each target, by name."""
        found = defaultdict(list)
        for row, group in enumerate(self.groups.tolist()):
            for target in self.targets[group]:
                found[target].append(row)
        return {target: np.array(found[target]) for target in sorted(found)}

    @cached_property
    def always_set(self) -> set[str]:
        """The targets that were left alone in too few rows to show their parents."""
        most = len(self.groups) - _FEWEST_FREE_ROWS
        return {target for target, rows in self.rows.items() if len(rows) > most}

    def outside(self, nodes: Sequence[str]) -> list[str]:
        """The targets that are no column."""
        return sorted(self.rows.keys() - set(nodes))

    def warn_if_outside(self, nodes: Sequence[str]) -> None:
        if outside := self.outside(nodes):
            message = (
                f"These targets are not among the columns: {quote_names(outside)}. Their rows are "
                "kept, and may shift any node, but they direct no edge."
            )
            by_folded = {node.casefold(): node for node in nodes}
            meant = [f"{t!r} for {n!r}" for t in outside if (n := _resembled(t, by_folded))]
            if meant:
                message += f" Some may stand for a column: {', '.join(meant[:10])}"
                message += f"{' and others' if meant[10:] else ''}. If so, write the column's name."
            warnings.warn(message, CountDataWarning, stacklevel=4)

    def resampled(self, rows: IntArray) -> Self:
        return replace(self, groups=self.groups[rows])


def _resembled(target: str, by_folded: Mapping[str, str]) -> str | None:
    """The longest column within a guide's name. KLF13 is no guide for KLF1.

    >>> [_resembled(name, {"klf1": "KLF1"}) for name in ("sgKlf1-2", "KLF1g3", "KLF13")]
    ['KLF1', 'KLF1', None]
    """
    folded = target.casefold()[:_LONGEST_NAME]
    spans = sorted(combinations(range(len(folded) + 1), 2), key=lambda span: span[0] - span[1])
    for start, end in spans:
        splits_number = end < len(folded) and folded[end - 1 : end + 1].isdecimal()
        is_apart = not folded[start - 1 : start].isalnum() and not folded[end : end + 1].isalnum()
        if folded[start:end] in by_folded and not splits_number and (end - start > 2 or is_apart):
            return by_folded[folded[start:end]]
    return None


def _is_mask(entry: Any, n_columns: int) -> bool:
    is_row = isinstance(entry, list | tuple) or (isinstance(entry, np.ndarray) and entry.ndim == 1)
    return (
        is_row
        and len(entry) == n_columns
        and all(isinstance(item, Real) and item in (0, 1) for item in entry)
    )


def _targets(entry: Any, row: int, nodes: set[str]) -> tuple[str, ...]:
    targets = set()
    for item in entry if np.iterable(entry) and not isinstance(entry, str) else [entry]:
        item = item.as_py() if hasattr(item, "as_py") else item  # a cell of a pyarrow array
        if isinstance(item, float) and item.is_integer():  # pandas' whole numbers beside a NaN
            item = int(item)
        if isinstance(item, str):
            targets.add(str(item))
        elif isinstance(item, Integral) and not isinstance(item, bool):
            targets.add(f"x{item}" if f"x{item}" in nodes and str(item) not in nodes else str(item))
        elif np.ndim(item) or not pd.isna(item):
            raise CountDataError(
                f"interventions must name columns; row {row} has {item!r}. "
                "Give None, a column's name, or a list of names."
            )
    return tuple(sorted(targets - {""}))
