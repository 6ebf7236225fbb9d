"""``model.json``: a fit as versioned JSON. Unlike a pickle, it is safe to load and lasts."""

import json
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, model_validator

from countdag.atomic import write_text
from countdag.errors import CountDataError
from countdag.graphs import GraphKind
from countdag.io.fits.result import FitResult
from countdag.io.formats.source import errors_naming
from countdag.models.count_model import CountModel, ParentTransform

FORMAT, VERSION = "countdag-fit", 1
Positive = Annotated[float, Field(gt=0)]


class _Part(BaseModel):
    # JSON has no infinity, which is the size of a Poisson node; it is written as "Infinity".
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")


class _Edge(_Part):
    parent: str
    child: str
    weight: FiniteFloat
    naive_std_error: float | None = None
    directed: bool
    support: float | None = None
    support_either: float | None = None


class _Node(_Part):
    node: str
    n_parents: int | None = None
    family: str | None = None
    size: float | None = None
    dispersion: float | None = None
    fit: str | None = None


class _Pair(_Part):
    parent: str
    child: str
    frequency: float
    reverse_frequency: float
    undirected_frequency: float
    either_frequency: float


class _Model(_Part):
    """What a `CountModel` needs beside the edges; each list has one entry a node."""

    intercepts: list[float]
    sizes: list[Positive]
    feature_limits: list[tuple[FiniteFloat, FiniteFloat]]
    parent_transform: ParentTransform
    reference_exposure: Positive | None = None


class _Fit(_Part):
    format: str
    version: int
    method: str
    kind: GraphKind
    settings: dict[str, Any]
    details: dict[str, Any]
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]
    nodes: list[_Node]
    order: list[str] | None = None
    edges: list[_Edge]
    model: _Model | None = None
    bootstrap: list[_Pair] | None = None

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        names = [node.node for node in self.nodes]
        rank = {name: place for place, name in enumerate(self.order or names)}
        if sorted(rank) != sorted(names) or len(self.order or names) != len(names):
            raise ValueError("nodes and order must each list every name once")
        for edge in self.edges:
            if edge.parent not in rank or edge.child not in rank:
                raise ValueError(f"the edge {edge.parent!r} -> {edge.child!r} names no node")
            if self.model and rank[edge.parent] >= rank[edge.child]:
                raise ValueError(f"the edge {edge.parent!r} -> {edge.child!r} breaks the order")
        if self.model:
            lists = (self.model.intercepts, self.model.sizes, self.model.feature_limits)
            if any(len(values) != len(names) for values in (*lists, self.order or ())):
                raise ValueError("the order and the model's lists must have one entry a node")
        return self


_COPIED = ("method", "kind", "settings", "details", "versions", "notes", "warnings")


def save_fit(result: FitResult, path: str | Path) -> None:
    """Write `fit_json` atomically."""
    write_text(path, fit_json(result))


def load_fit(path: str | Path) -> FitResult:
    """Read what `save_fit` or ``countdag fit --out`` wrote."""
    with errors_naming(path):
        return parse_fit(Path(path).read_bytes())


def fit_json(result: FitResult) -> str:
    """Every number keeps its full precision."""
    document = {key: getattr(result, key) for key in _COPIED}
    document |= {"format": FORMAT, "version": VERSION}
    for key in ("nodes", "edges", "bootstrap"):
        if (table := getattr(result, key)) is not None:
            document[key] = table.to_dict("records")
    if result.order is not None:
        document["order"] = [result.names[node] for node in result.order]
    if result.model is not None:
        model = vars(result.model)
        document["model"] = {key: np.asarray(model[key]).tolist() for key in _Model.model_fields}
    return _Fit.model_validate(document).model_dump_json(indent=1, exclude_unset=True) + "\n"


def parse_fit(text: str | bytes) -> FitResult:
    """The inverse of `fit_json`."""
    fit = _validated(text)
    names = [node.node for node in fit.nodes]
    edges = _table(fit.edges, _Edge).astype({"weight": float, "directed": bool})
    order = None if fit.order is None else pd.Index(names).get_indexer(pd.Index(fit.order))
    parts = {key: getattr(fit, key) for key in _COPIED}
    parts |= {"names": names, "edges": edges, "nodes": _table(fit.nodes, _Node), "order": order}
    parts["bootstrap"] = None if fit.bootstrap is None else _table(fit.bootstrap, _Pair)
    graph = FitResult(**parts)
    return graph if fit.model is None else FitResult(**parts, model=_count_model(graph, fit.model))


def _validated(text: str | bytes) -> _Fit:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CountDataError(f"This is not JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CountDataError(f'This is not a saved fit: it lacks "format": "{FORMAT}".')
    if document.get("version") != VERSION:
        raise CountDataError(
            f"The fit has format version {document.get('version')!r}, and this countdag reads "
            f"version {VERSION}. Load it with the countdag that wrote it, or a newer one."
        )
    try:
        return _Fit.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        what = problem["msg"].removeprefix("Value error, ")
        raise CountDataError(f"The fit is damaged{f' at {place}' * bool(place)}: {what}.") from None


def _table(records: list[Any], part: type[_Part]) -> pd.DataFrame:
    given = {key for record in records for key in record.model_fields_set}
    columns = [
        key for key, field in part.model_fields.items() if key in given or field.is_required()
    ]
    return pd.DataFrame([vars(record) for record in records], columns=columns)


def _count_model(graph: FitResult, saved: _Model) -> CountModel:
    assert graph.order is not None
    weights = graph.adjacency_matrix
    std_errors = np.zeros_like(weights)
    std_errors[graph.edge_positions] = graph.edges.get("naive_std_error", np.nan)
    stored: dict[str, Any] = {
        key: np.array(value) if isinstance(value, list) else value for key, value in saved
    }
    return CountModel(
        names=tuple(graph.names),
        order=graph.order,
        adjacency=weights != 0,
        weights=weights,
        std_errors=std_errors,
        **stored,
    )
