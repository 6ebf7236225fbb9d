"""One fit, as it runs inside the worker process."""

import json
import random
import traceback
import warnings
from typing import Any, get_args

import numpy as np
import pandas as pd

from countdag.errors import LearnerFailure, ParameterError
from countdag.graphs import GraphKind, directed_part, topological_order
from countdag.study.config.parts import COMMAND, SetupError, import_learner, takes_argument
from countdag.study.config.secrets import masked, revealed
from countdag.study.run.stopwatch import Stopwatch
from countdag.study.store.fits import Request
from countdag.study.store.records import FitRecord, Outcome
from countdag.study.store.row_facts import as_arguments
from countdag.study.store.specs import Learner
from countdag.support.arrays import FloatArray

KEPT_WARNINGS = 5
_MARKS_WARNING = (
    "adjacency_matrix_ was read as causal-learn's marks: [a, b] = -1 with [b, a] = 1 is a -> b. "
    "countdag's own convention is one non-zero entry, at [parent, child]."
)


def attempt(learner: Learner, request: Request) -> FitRecord:
    """Fit and time the learner. Raises `SetupError` for a fault that is not the table's."""
    model = build_model(learner, request)
    counts, extras = _fit_arguments(request, is_built_in=learner.is_built_in)
    # A learner that uses the global generators must not depend on the fits before it.
    random.seed(request.seed)
    np.random.seed(request.seed)  # noqa: NPY002
    watch = Stopwatch(learner.seconds, with_children=learner.may_start_processes)
    outcome: Outcome = "ok"
    reason, answer = "", {}
    with warnings.catch_warnings(record=True) as caught:
        try:
            with watch.running():
                model.fit(counts, **extras)
            answer = _answer(model, request.counts.shape[1])
        except (ImportError, ParameterError, SetupError) as error:
            raise SetupError(f"{learner.name}: {error}") from error
        except LearnerFailure as error:
            outcome, reason = "failed", str(error)
        except Exception as error:
            traceback.print_exc()
            outcome, reason = "crashed", f"{type(error).__name__}: {error}"
    messages = dict.fromkeys(masked(f"{w.category.__name__}: {w.message}") for w in caught)
    kept = list(messages)[:KEPT_WARNINGS]
    times = (watch.seconds, watch.cpu_seconds)
    return FitRecord(outcome, masked(reason), *times, warnings=kept, **answer)


def build_model(learner: Learner, request: Request) -> Any:
    place = {"folder": learner.folder} if learner.name == COMMAND else {}
    return _instance(import_learner(learner.name), revealed(learner.params) | place, request)


def _instance(learner_type: type, params: dict[str, Any], request: Request) -> Any:
    if takes_argument(learner_type, "random_state"):
        params.setdefault("random_state", request.seed)
    if request.moral_graph is not None:
        params["moral_graph"] = request.moral_graph
    return learner_type(**params)


def _fit_arguments(request: Request, *, is_built_in: bool) -> tuple[Any, dict[str, Any]]:
    """Built-in learners get a real table's names. Others get an array, of columns x0, x1, ..."""
    facts = request.row_facts or {}
    if request.names is not None and is_built_in:
        return pd.DataFrame(request.counts, columns=request.names), as_arguments(facts, {})
    by_position = {name: f"x{column}" for column, name in enumerate(request.names or ())}
    return request.counts, as_arguments(facts, by_position)


def _answer(model: Any, p: int) -> dict[str, Any]:
    kind = getattr(model, "graph_kind", "dag")
    if kind not in get_args(GraphKind):
        raise SetupError(f"graph_kind must be one of {get_args(GraphKind)}; got {kind!r}")
    if not hasattr(model, "adjacency_matrix_"):
        raise SetupError("fit(X) must set adjacency_matrix_")
    weights = np.asarray(model.adjacency_matrix_, dtype=np.float64)
    if weights.shape != (p, p) or not np.isfinite(weights).all() or weights.diagonal().any():
        raise ValueError(f"adjacency_matrix_ must be {p} by {p} and finite, with a zero diagonal")
    if kind != "undirected" and _holds_marks(weights):
        warnings.warn(_MARKS_WARNING, stacklevel=1)
        weights = ((weights != 0) & ~((weights == 1) & (weights.T != 1))).astype(np.float64)
        kind = kind if (directed_part(weights) == weights).all() else "cpdag"
    if kind == "dag":
        if (directed_part(weights) != (weights != 0)).any():
            raise ValueError("the graph has a cycle of two; for undirected edges, set graph_kind")
        topological_order(weights)  # raises on a cycle
    order = getattr(model, "causal_order_", None)
    if order is not None and sorted(order) != list(range(p)):
        raise ValueError("causal_order_ must hold each column position once")
    return {
        "kind": kind,
        "arcs": [(int(a), int(b), float(weights[a, b])) for a, b in np.argwhere(weights)],
        "order": None if order is None else [int(node) for node in order],
        "details": json.loads(masked(json.dumps(getattr(model, "details_", {}), default=_plain))),
    }


def _holds_marks(weights: FloatArray) -> bool:
    """Every edge has a mark at both ends, and some edge has an arrowhead at one end only."""
    has_both_ends = ((weights != 0) == (weights.T != 0)).all()
    has_arrow = ((weights == 1) & (weights.T != 1)).any()
    return bool(has_both_ends and has_arrow and np.isin(weights, (-1, 0, 1, 2)).all())


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
