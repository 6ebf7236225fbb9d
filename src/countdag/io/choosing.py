"""Which variables of a table become nodes, and under which names."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from countdag.arrays import IntArray
from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.names import counted, suggestion
from countdag.io.options import ReadOptions
from countdag.io.raw import Doubt, RawTable, note_skipped
from countdag.io.values import dispersions


def choose(
    table: RawTable, options: ReadOptions, taken: Collection[int], notes: list[str]
) -> tuple[IntArray, list[int], list[int]]:
    """The rows that stay, the variables that are asked for, and the other usable ones."""
    drop = [name for name in options.drop if name not in table.dropped_observations]
    of_rows = set(drop).difference(table.names).intersection(table.observation_names or ())
    rows = np.arange(table.values.shape[0])
    if of_rows:
        rows = rows[[name not in of_rows for name in table.observation_names or ()]]
    left_out = {*_positions(table, [n for n in drop if n not in of_rows], "--drop"), *taken}
    usable = [v for v in range(len(table.names)) if v not in left_out and v not in table.skipped]
    if options.columns:
        chosen = [v for v in _positions(table, options.columns, "--columns") if v not in left_out]
    else:
        chosen = usable
        skipped = {v: why for v, why in table.skipped.items() if v not in left_out}
        note_skipped(table.names, dict(sorted(skipped.items())), notes)
    if len(chosen) < limits.MIN_COLUMNS:
        found = quote_names([table.names[variable] for variable in chosen]) or "none"
        said = [note for note in notes if not isinstance(note, Doubt)]
        raise CountDataError(
            f"A graph needs at least {limits.MIN_COLUMNS} columns of counts; found {found}. "
            + " ".join([*said, "If the cells were split wrongly, set --delimiter."])
        )
    return rows, chosen, sorted(set(usable) - set(chosen))


def note_doubts(table: RawTable, used: Collection[int], notes: list[str]) -> None:
    """One note for each kind of doubt about the variables that are used."""
    doubts = {variable: what for variable, what in table.doubts.items() if variable in used}
    for what in dict.fromkeys(doubts.values()):
        names = [table.names[variable] for variable in doubts if doubts[variable] == what]
        notes.append(
            Doubt(
                f"Kept {quote_names(names)} as counts, but {'each' if names[1:] else 'it'} looks "
                f"like {what}. If so, use --drop or --covariates."
            )
        )


def _positions(table: RawTable, names: Sequence[str], option: str) -> list[int]:
    by_name = defaultdict(list)
    for position, name in enumerate(table.names):
        by_name[name].append(position)
    for position, id_ in enumerate(table.ids or ()):
        by_name.setdefault(id_, [position])
    for name in names:
        if name not in by_name:
            hint = suggestion(name, table.names) or f" There are {quote_names(table.names)}."
            raise CountDataError(f"{option}: no variable is {name!r}.{hint}")
    positions = []
    for name in names:  # of one name, a gene comes before its antibody, which is skipped
        positions += [p for p in by_name[name] if p not in table.skipped] or by_name[name]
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
