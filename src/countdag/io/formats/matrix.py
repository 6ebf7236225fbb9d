"""What the formats that store a matrix with its names have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io.names import hint
from countdag.io.options import ReadOptions
from countdag.io.raw import Annotation, RawTable

GENE_EXPRESSION, ALL_TYPES = "Gene Expression", "all"


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a matrix."""

    names: list[str]
    ids: list[str] | None = None
    metadata: Mapping[str, Callable[[], Any]] = field(default_factory=dict)  # read on demand


def matrix_table(
    matrix: Any, rows: Axis, columns: Axis, *, in_rows: bool, origin: str | None = None
) -> RawTable:
    """``in_rows`` says that the variables are the rows of ``matrix``."""
    if matrix.shape != (len(rows.names), len(columns.names)):
        raise CountDataError(
            f"The matrix is {matrix.shape[0]:,} x {matrix.shape[1]:,}, but has names for "
            f"{len(rows.names):,} x {len(columns.names):,}."
        )
    variables, observations = (rows, columns) if in_rows else (columns, rows)
    values = matrix.T if in_rows else matrix

    def annotation(key: str) -> Annotation:
        stored = observations.metadata[key]()
        if len(stored) != len(observations.names):
            raise CountDataError(f"{key!r} does not hold one value for each observation.")
        return Annotation.of(stored, lambda row: f"{key!r} of {observations.names[row]!r}")

    return RawTable(
        sparse.csr_array(values) if sparse.issparse(values) else values.astype(np.float64),
        variables.names,
        rows.names,
        columns.names,
        in_rows,
        observation_names=observations.names,
        ids=variables.ids or [f"#{number + 1}" for number in range(len(variables.names))],
        origin=origin,
        metadata={key: partial(annotation, key) for key in observations.metadata},
    )


def numbered(length: int, prefix: str = "") -> Axis:
    """An axis that the file does not name."""
    return Axis([f"{prefix}{number}" for number in range(length)])


def chosen_layer(layers: Sequence[str], default: str, options: ReadOptions) -> tuple[str, str]:
    """The matrix to read, and the advice to give if it holds no counts."""
    layer = options.layer or default
    if layer not in layers:
        there = quote_names(layers) or "none"
        raise CountDataError(f"No matrix is {layer!r}. The choices for --layer: {there}.")
    return layer, f" --layer chooses among {quote_names(layers)}." if len(layers) > 1 else ""


def chosen_names(choices: Sequence[str], default: str | None, options: ReadOptions) -> str | None:
    """Which of the variables' attributes names them."""
    name = options.id_column
    if name is not None and name not in choices:
        raise CountDataError(f"--id-column: no attribute is {name!r}.{hint(name, choices)}")
    return name or default


def keep_feature_type(
    table: RawTable, types: Sequence[str], options: ReadOptions, default: str = GENE_EXPRESSION
) -> None:
    """Antibodies, guides and peaks are counted apart from genes, and share no total with them."""
    table.heeded.add("feature_type")
    present = list(dict.fromkeys(types))
    wanted = options.feature_type or (default if default in present else ALL_TYPES)
    if wanted == ALL_TYPES:
        return
    if wanted.casefold() not in map(str.casefold, present):
        raise CountDataError(
            f"No feature is of the type {wanted!r}. The choices for --feature-type: "
            f"{quote_names([*present, ALL_TYPES])}."
        )
    reasons = {
        kind: f"features of the type {kind!r} (see --feature-type)"
        for kind in present
        if kind.casefold() != wanted.casefold()
    }
    table.skipped |= {v: reasons[kind] for v, kind in enumerate(types) if kind in reasons}


def narrowed(values: Any) -> Any:
    """Single precision if that loses nothing, which halves a large matrix."""
    if values.dtype.itemsize <= 4:
        return values
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if (single == values).all() else values.astype(np.float64, copy=False)
