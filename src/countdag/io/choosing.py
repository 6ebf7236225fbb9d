"""Which variables of a table become nodes, and under which names."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from countdag.counts import quote_names
from countdag.counts.signs.evidence import Evidence, Sign
from countdag.counts.values import dispersions
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.names import as_argument, counted, hint, listed, matching
from countdag.io.options import ReadOptions
from countdag.io.raw import Doubt, LeftOut, RawTable, note_skipped
from countdag.support.arrays import IntArray

_MOST_DOUBTS = 20


def choose(
    table: RawTable, options: ReadOptions, taken: Collection[int], notes: list[str]
) -> tuple[IntArray, list[int], list[int]]:
    """The rows that stay, the variables that are asked for, and the other usable ones."""
    dropped_rows, of_variables = _dropped_rows(table, options.drop)
    rows = _kept_rows(table, dropped_rows, notes)
    dropped = _positions(table, of_variables, "--drop")
    left_out = {*dropped, *taken}
    kept = [name for name in options.keep if name not in (table.observation_names or ())]
    for variable in _positions(table, kept, "--keep"):
        table.skipped.pop(variable, None)
    usable = [v for v in range(len(table.names)) if v not in left_out and v not in table.skipped]
    if options.columns:
        chosen = [v for v in _positions(table, options.columns, "--columns") if v not in left_out]
    else:
        chosen = usable
        skipped = {v: why for v, why in table.skipped.items() if v not in left_out}
        note_skipped(table.names, dict(sorted(skipped.items())), notes)
    if len(chosen) < limits.MIN_COLUMNS:
        found = quote_names([table.names[variable] for variable in chosen]) or "none"
        said = [note for note in notes if note and not isinstance(note, Doubt)]
        raise CountDataError(
            f"A graph needs at least {limits.MIN_COLUMNS} columns of counts; found {found}. "
            + " ".join([*said, "If the cells were split wrongly, set --delimiter."])
        )
    others = sorted(set(usable) - set(chosen))
    unasked = sorted({*others, *table.skipped} - {*chosen, *left_out}) if options.columns else []
    reasons = {"--drop": dropped, "describes the rows": sorted(taken), "not in --columns": unasked}
    notes += [_silently(table, variables, why) for why, variables in reasons.items()]
    return rows, chosen, others


def _silently(table: RawTable, variables: Iterable[int], reason: str) -> LeftOut:
    return LeftOut.of([repr(table.names[variable]) for variable in variables], reason, "")


def _dropped_rows(table: RawTable, drop: Sequence[str]) -> tuple[set[int], list[str]]:
    """The observations that --drop names, and its other names."""
    dropped, others = set(), []
    for name in drop:
        found = matching(name, table.observation_names or ())
        if table.is_transposed:
            found = found or matching(name, table.column_labels)
        elif name.startswith("row "):
            found = found or matching(name, [f"row {label}" for label in table.row_labels])
        is_sample = table.is_transposed and name in (*table.column_labels, *table.skipped_columns)
        if is_sample or (found and not matching(name, table.names)):
            dropped.update(found)
        else:
            others.append(name)
    return dropped, others


def _kept_rows(table: RawTable, dropped: set[int], notes: list[str]) -> IntArray:
    notes.append(LeftOut.of(table.describe(sorted(dropped)), "--drop", ""))
    odd = {row: sign for row, sign in sorted(table.odd_observations.items()) if row not in dropped}
    for sign in dict.fromkeys(odd.values()):
        group = [row for row in odd if odd[row] == sign]
        if sign.is_sure:
            notes.append(LeftOut.of(table.describe(group), sign.what))
        else:
            doubt = f"Kept {listed(table.describe(group))}, but {_it(group)} {_verdict(sign)}."
            notes.append(Doubt(f"{doubt} If so, add --drop {_as_dropped(table, group)}."))
    skipped = [row for row, sign in odd.items() if sign.is_sure]
    return np.delete(np.arange(table.values.shape[0]), [*dropped, *skipped])


def _as_dropped(table: RawTable, rows: list[int]) -> str:
    """What --drop takes for these observations."""
    if len(rows) > _MOST_DOUBTS:
        return "with their names, in which * stands for any text"
    names = table.column_labels if table.is_transposed else table.observation_names or []
    are_unique = names and all(names[row] and names.count(names[row]) == 1 for row in rows)
    if are_unique or table.is_transposed:
        return as_argument(names[row] for row in rows)
    return as_argument(f"row {table.row_labels[row]}" for row in rows)


def _verdict(sign: Sign) -> str:
    verb = "is named as if it held" if sign.evidence == Evidence.NAME else "looks like"
    return f"{verb} {sign.what}"


def _it(group: Sequence[object]) -> str:
    return "each" if len(group) > 1 else "it"


def note_doubts(table: RawTable, used: Collection[int], notes: list[str]) -> None:
    """One note for each kind of doubt about the variables that are used."""
    doubts = {v: _verdict(sign) for v, sign in sorted(table.doubts.items()) if v in used}
    for verdict in list(dict.fromkeys(doubts.values()))[:_MOST_DOUBTS]:
        names = [table.names[variable] for variable in doubts if doubts[variable] == verdict]
        doubt = f"Kept {quote_names(names)} as counts, but {_it(names)} {verdict}."
        notes.append(Doubt(f"{doubt} If so, use --drop, --covariates or --offset."))


def _positions(table: RawTable, names: Sequence[str], option: str) -> list[int]:
    by_name = defaultdict(list)
    for position, name in enumerate(table.names):
        by_name[name].append(position)
    for position, id_ in enumerate(table.ids or ()):
        by_name.setdefault(id_, [position])
    positions = []
    for name in names:
        if not (found := by_name.get(name) or matching(name, table.names)):
            raise CountDataError(f"{option}: no variable is {name!r}.{hint(name, table.names)}")
        # Of one name, a gene comes before its antibody, which is skipped.
        positions += [position for position in found if position not in table.skipped] or found
    return list(dict.fromkeys(positions))


def most_variable(
    table: RawTable,
    rows: IntArray,
    variables: list[int],
    keep: int,
    targeted: Collection[str],
    notes: list[str],
) -> list[int]:
    """Targeted variables are kept as well, unless they would more than double the table."""
    # An infinite cell ranks first, and so is refused instead of passed over.
    dispersion = np.nan_to_num(dispersions(table.values, rows, variables), nan=np.inf)
    kept = {variables[position] for position in np.argsort(-dispersion, kind="stable")[:keep]}
    notes.append(f"Kept the {keep} most variable of {len(variables)} columns.")
    lost = [v for v in variables if v not in kept and table.names[v] in targeted]
    names = quote_names([table.names[variable] for variable in lost], 5)
    if len(lost) > keep:
        doubt = f"That leaves out {counted(len(lost), 'targeted column')}: {names}."
        notes.append(Doubt(f"{doubt} To keep them, raise --most-variable or use --columns."))
    elif lost:
        notes.append(f"Also kept {counted(len(lost), 'targeted column')}: {names}.")
        kept.update(lost)
    notes.append(_silently(table, (v for v in variables if v not in kept), "--most-variable"))
    return [variable for variable in variables if variable in kept]


def distinct_names(table: RawTable, variables: list[int], notes: list[str]) -> list[str]:
    """Variables of one name get their ids in brackets, if the file has any."""
    names = [table.names[variable] for variable in variables]
    times = Counter(names)
    if table.ids is not None and len(times) < len(names):
        ids = [table.ids[variable] for variable in variables]
        names = [n if times[n] == 1 else f"{n} ({i})" for n, i in zip(names, ids, strict=True)]
        changed = [name for name in names if name not in times]
        notes.append(f"Told variables of one name apart by their ids: {quote_names(changed, 4)}.")
    seen: dict[str, int] = {}
    for name, variable in zip(names, variables, strict=True):
        if (first := seen.setdefault(name, variable)) != variable:
            places = f"columns {first + 1} and {variable + 1}"
            remedy = "Rename or delete one."
            if table.is_transposed:
                places = f"rows {table.row_labels[first]} and {table.row_labels[variable]}"
                remedy = "Rename or delete one, or take the names from another --id-column."
            raise CountDataError(f"Duplicate name: {name!r} heads {places}. {remedy}")
    return names
