"""Put the checks on the values to a table: what is sure is left out, and the rest is doubted."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from countdag.counts.signs.codes import are_whole
from countdag.counts.signs.evidence import Evidence, Sign, as_counts
from countdag.counts.signs.names import SUMMARY_LABEL, TOTAL_LABEL
from countdag.counts.signs.sums import SUBTOTAL, outliers, summaries
from countdag.counts.signs.twins import case_twins, proportional_pairs
from countdag.io.names import counted
from countdag.io.raw import Doubt, RawTable
from countdag.support.arrays import FloatArray, IntArray

_FEW_CELLS, _MANY_CELLS = 24, 200  # of each line; many only where the lines are few
_FIRST, _LAST = 3, 10  # lines in which a mean or a maximum is sought
_NORMALISED = Sign("normalised copies of other observations", Evidence.SURE)
_MOST_CELLS = 50_000_000  # that a sparse table is expanded to


@np.errstate(all="ignore")  # huge and infinite cells are refused later
def screen(table: RawTable, taken: Collection[int], keep: Collection[str]) -> None:
    """Add to the table's signs. The variables that are ``taken`` describe the rows."""
    is_long = table.origin == "long" and max(table.values.shape) * _FEW_CELLS < _MOST_CELLS
    if table.cells is None and not is_long:
        return  # a tool's matrix holds only counts
    labels = [*_odd(table.doubts), *table.skipped, *taken]
    if len(variables := np.delete(np.arange(len(table.names)), labels)) < 2:
        return
    rows = np.arange(table.values.shape[0])
    _screen_observations(table, _largest(table.values.T, variables, rows), keep)
    if len(rows := np.delete(rows, _odd(table.odd_observations))) > 1:
        _screen_variables(table, _largest(table.values, rows, variables), variables, keep)


def _odd(signs: Mapping[int, Sign]) -> list[int]:
    """The lines whose values are unlike counts, and so are part of no sum."""
    return [line for line, sign in signs.items() if sign.evidence > Evidence.NAME]


def _largest(values: Any, cells: IntArray, lines: IntArray) -> FloatArray:
    """Some columns as lines, with their largest cells, which do not agree by chance."""
    if len(cells) > (most := _MANY_CELLS if len(lines) < _MANY_CELLS else _FEW_CELLS):
        sizes = values[:, lines[:: 1 + len(lines) // 50]].sum(axis=1)[cells]
        cells = np.sort(cells[np.argsort(-sizes)[:most]])
    part = values.T[np.ix_(lines, cells)]
    return part if isinstance(part, np.ndarray) else part.toarray().astype(np.float64)


def _screen_observations(table: RawTable, lines: FloatArray, keep: Collection[str]) -> None:
    names, known = table.observation_names or [""] * len(lines), table.odd_observations
    labels = _labels(table, np.arange(len(lines)), names, are_file_rows=not table.is_transposed)
    signs = _summaries(lines, labels)
    odd = [line for line in _odd(known) if line not in signs and line not in labels]
    if odd and not signs:
        lines[odd] = 0
        signs = _summaries(lines, labels)
    plain = np.delete(np.arange(len(lines)), [*signs, *odd])
    rest = lines[plain] if len(plain) < len(lines) else lines
    if not table.is_transposed:
        signs |= {int(plain[at]): sign for at, sign in outliers(rest).items()}
    for line, label in labels.items():
        if len(label) != 1:  # N may be the site after M
            signs.setdefault(line, Sign("a summary", Evidence.NAME))
    signs |= _copies(lines, plain[proportional_pairs(rest)].tolist(), names)
    known |= {line: sign for line, sign in signs.items() if names[line] not in keep}


def _copies(lines: FloatArray, pairs: list[list[int]], names: Sequence[str]) -> dict[int, Sign]:
    """Which of two lines in proportion is the raw one is sure only if their names agree."""
    signs, affixes = {}, set()
    for pair in pairs:
        is_raw = {line: are_whole(as_counts(lines[line])) for line in pair}
        order = {n: (not is_raw[n], "raw" not in names[n].lower(), len(names[n])) for n in pair}
        raw, copy = sorted(pair, key=order.__getitem__)
        signs[copy] = Sign("a multiple of another, so that one is normalised", Evidence.VALUES)
        if names[raw] and names[raw] in names[copy] and is_raw[raw]:
            before, _, after = names[copy].partition(names[raw])
            if not is_raw[copy] or "norm" in (before + after).lower():
                affixes.add((before, after))
    for before, after in affixes - {("", "")}:
        copies = {before + name + after for name in names}
        signs |= {line: _NORMALISED for line, name in enumerate(names) if name in copies}
    return signs


def _screen_variables(
    table: RawTable, lines: FloatArray, variables: IntArray, keep: Collection[str]
) -> None:
    """A sum may be wanted as a node, so only one under or above the file's rows is left out."""
    labels = _labels(table, variables, table.names, are_file_rows=table.is_transposed)
    signs = _summaries(lines, labels)
    for first, second in proportional_pairs(lines).tolist():
        sign = Sign(f"a multiple of {table.names[variables[first]]!r}", Evidence.VALUES)
        signs.setdefault(second, sign)
    for line, label in labels.items():
        if table.is_transposed and TOTAL_LABEL.fullmatch(label):
            signs.setdefault(line, Sign("a summary", Evidence.NAME))
    for line, sign in signs.items():
        if table.names[variable := int(variables[line])] in keep:
            continue
        if table.is_transposed and sign.is_sure and sign.what != SUBTOTAL:
            table.skipped[variable] = sign.what
        else:
            table.doubts[variable] = Sign(sign.what, min(sign.evidence, Evidence.VALUES))


def _labels(
    table: RawTable, lines: IntArray, names: Sequence[str], *, are_file_rows: bool
) -> dict[int, str]:
    """The lines whose labels speak of a total, or at the table's ends of any statistic."""
    if are_file_rows and table.summary_rows is not None:
        known = table.summary_rows
    else:
        known = {line: name for line, name in enumerate(names) if SUMMARY_LABEL.fullmatch(name)}
    places = np.flatnonzero(np.isin(lines, list(known))).tolist()
    labels = {at: known[lines[at]] for at in places if 2 * len(places) < len(lines) + 2}
    ends = {*range(_FIRST), *range(len(lines) - _LAST, len(lines))}
    return {at: text for at, text in labels.items() if at in ends or TOTAL_LABEL.fullmatch(text)}


def _summaries(lines: FloatArray, labels: dict[int, str]) -> dict[int, Sign]:
    totals = [line for line, label in labels.items() if TOTAL_LABEL.fullmatch(label)]
    return summaries(lines, totals, sorted(set(labels) - set(totals)))


def note_twins(labels: Sequence[str], notes: list[str], where: str = "") -> None:
    """A name that is typed many times may have been typed in two ways."""
    if twins := case_twins(labels):
        more = f", and {counted(len(twins) - 1, 'more such pair')}" if twins[1:] else ""
        doubt = f"Kept {twins[0][0]!r} and {twins[0][1]!r} apart{where}{more}."
        notes.append(Doubt(f"{doubt} If they are one, correct the spelling in the file."))
