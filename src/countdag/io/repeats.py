"""Rows of a wide table that are listed twice. Such copies make chance look like an edge."""

import numpy as np
import pandas as pd

from countdag.counts.signs.evidence import as_counts, chance_of_match
from countdag.counts.wording import listed
from countdag.io.formats.grid import ROW_NAMES
from countdag.io.layouts.cells import TEXT
from countdag.io.layouts.label_columns import ROW_NUMBERS
from countdag.io.questions import Question
from countdag.io.raw import LeftOut, RawTable
from countdag.support.arrays import BoolArray, IntArray

_FEW_COPIES = 0.05  # of the rows; so few change no graph
_UNLIKELY = 1e-3  # copies that a table of such counts would show by chance
_SEEN = 200  # copies, and columns of text


def settle_repeats(
    table: RawTable, rows: IntArray, variables: list[int], policy: str, notes: list[str]
) -> IntArray:
    """The rows to keep. Rows of small counts agree by themselves, and are not asked about.

    ``variables`` are all the columns of counts, chosen or not.
    """
    if table.cells is None or policy == "keep" or (names := _names(table).iloc[rows]).is_unique:
        return rows
    labels = _labels(table, rows, variables).assign(name=names.array)
    contents = labels.assign(counts=_hashes(table, rows, variables))
    is_copy = contents.duplicated().to_numpy()
    if policy == "drop" and is_copy.any():
        notes.append(LeftOut.of(table.describe(rows[is_copy]), "a copy of an earlier row"))
        return rows[~is_copy]
    if is_copy.mean() < _FEW_COPIES:
        return rows
    is_by_name = not labels.duplicated()[1:].all() and (is_copy == labels.duplicated()).all()
    counts = as_counts(table.values[rows[is_copy][:_SEEN]][:, variables])
    n_of_one_name = len(rows) / names.nunique()  # only these could agree by chance
    is_unlikely = n_of_one_name * np.median(chance_of_match(counts, counts)) < _UNLIKELY
    if is_by_name or (is_unlikely and not _stands_still(contents, is_copy)):
        raise Question(
            f"Some observations repeat an earlier one: {listed(table.describe(rows[is_copy]))}. If "
            "they are copies, add --repeats drop; if each was counted apart, add --repeats keep.",
            repeats="drop",
        )
    return rows


def _names(table: RawTable) -> pd.Series:
    """The rows' names. Numbers that a program gave the rows tell even copies apart, so are none."""
    names = pd.Series(table.observation_names or "", range(table.values.shape[0]))
    naming = table.names.index(table.name_title) if table.name_title in table.names else None
    is_numbered = naming is not None and table.skipped.get(naming) in (ROW_NAMES, ROW_NUMBERS)
    if not (is_numbered and names.str.isdecimal().all()):
        return names
    texts = [variable for variable, why in table.skipped.items() if why == TEXT]
    return pd.Series(table.annotation(texts[0]).texts if texts else "", names.index)


def _labels(table: RawTable, rows: IntArray, variables: list[int]) -> pd.DataFrame:
    """All that describes each row: its texts, and a hash of its numbers that are no counts."""
    numbering = [v for v, why in table.skipped.items() if why in (ROW_NAMES, ROW_NUMBERS)]
    others = np.delete(np.arange(len(table.names)), [*numbering, *variables])
    texts = [variable for variable, why in table.skipped.items() if why == TEXT][:_SEEN]
    labels = {variable: table.annotation(variable).texts[rows] for variable in texts}
    return pd.DataFrame(labels | {-1: _hashes(table, rows, others.tolist())})


def _hashes(table: RawTable, rows: IntArray, variables: list[int]) -> IntArray:
    columns = np.array(variables, dtype=np.intp)
    return np.array([hash(table.values[row].take(columns).tobytes()) for row in rows])


def _stands_still(contents: pd.DataFrame, is_copy: BoolArray) -> bool:
    """In a slow series some rows equal the one before. If every other row does, it is doubled."""
    follows_its_like = (contents == contents.shift(fill_value=0)).all(axis=1)
    return bool(follows_its_like[is_copy].all() and is_copy.mean() != 0.5)
