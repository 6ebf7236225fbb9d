"""One fit, as it runs inside the worker process."""

import json
import random
import traceback
import warnings
from typing import Any

import numpy as np
import pandas as pd

from countdag.errors import LearnerFailure, ParameterError
from countdag.graphs.given import named_graph
from countdag.study.config.parts import COMMAND, SetupError, import_learner, takes_argument
from countdag.study.config.secrets import has_secret, revealed, withholding
from countdag.study.store.fits import Request
from countdag.study.store.records import FitRecord, Outcome
from countdag.study.store.row_facts import DESIGN, as_arguments, as_frame
from countdag.study.store.specs import Learner
from countdag.study.work.stopwatch import Stopwatch

KEPT_WARNINGS = 5


def attempt(learner: Learner, request: Request) -> FitRecord:
    """Fit and time the learner. Raises `SetupError` for a fault that is not the table's."""
    model, counts, extras = prepared(learner, request)
    watch = Stopwatch(learner.seconds, with_children=learner.may_start_processes)
    outcome: Outcome = "ok"
    reason, answer = "", {}
    with warnings.catch_warnings(record=True) as caught:
        try:
            with withholding(learner.params), watch.running():
                model.fit(counts, **extras)
            answer = answer_of(model, request.counts.shape[1])
        except (ImportError, ParameterError, SetupError) as error:
            raise SetupError(f"{learner.name}: {error}") from error
        except LearnerFailure as error:
            outcome, reason = "failed", str(error)
        except Exception as error:
            traceback.print_exc()
            outcome, reason = "crashed", f"{type(error).__name__}: {error}"
    if has_secret(learner.params):
        answer.pop("details", None)
    messages = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught)
    kept = list(messages)[:KEPT_WARNINGS]
    times, startup = (watch.seconds, watch.cpu_seconds), None
    if learner.name == COMMAND and outcome == "ok" and model.own_times_:
        times, startup = model.own_times_, max(watch.seconds - model.own_times_[0], 0.0)
    return FitRecord(outcome, reason, *times, warnings=kept, startup_seconds=startup, **answer)


def prepared(learner: Learner, request: Request) -> tuple[Any, Any, dict[str, Any]]:
    """The learner, with the table and the other arguments of its ``fit``."""
    learner_type, params = import_learner(learner.name), revealed(learner.params)
    if learner.name == COMMAND:
        params["folder"] = learner.folder
        if environment := learner.code.environment:
            params["variables"] = environment.variables()
    if takes_argument(learner_type, "random_state"):
        params.setdefault("random_state", request.seed)
    if DESIGN in (facts := request.row_facts or {}):
        params = facts[DESIGN]["stated"] | params
    if request.moral_graph is not None:
        params["moral_graph"] = request.moral_graph
    if request.n_edges is not None:
        params.setdefault("n_edges", request.n_edges)
    model = learner_type(**params)
    # A learner that uses the global generators must not depend on the fits before it.
    random.seed(request.seed)
    np.random.seed(request.seed)  # noqa: NPY002
    return model, *_fit_arguments(request, is_built_in=learner.is_built_in)


def _fit_arguments(request: Request, *, is_built_in: bool) -> tuple[Any, dict[str, Any]]:
    """Built-in learners get a real table's names. Others get an array, of columns x0, x1, ..."""
    facts = request.row_facts or {}
    if request.names is not None and is_built_in:
        counts = pd.DataFrame(request.counts, columns=request.names)
        labels = as_frame(facts[DESIGN]["labels"] if DESIGN in facts else [])
        return counts.join(labels), as_arguments(facts, {})
    by_position = {name: f"x{column}" for column, name in enumerate(request.names or ())}
    return request.counts, as_arguments(facts, by_position)


def answer_of(model: Any, p: int) -> dict[str, Any]:
    """A fitted learner's part of its record."""
    if not hasattr(model, "adjacency_matrix_"):
        raise SetupError("fit(X) must set adjacency_matrix_")
    graph = named_graph(model.adjacency_matrix_, getattr(model, "graph_kind", None))
    weights = graph.by_position(p)
    order = getattr(model, "causal_order_", None)
    if order is not None and sorted(order) != list(range(p)):
        raise ValueError("causal_order_ must hold each column position once")
    return {
        "kind": graph.kind,
        "arcs": [(int(a), int(b), float(weights[a, b])) for a, b in np.argwhere(weights)],
        "order": None if order is None else [int(node) for node in order],
        "details": json.loads(json.dumps(getattr(model, "details_", {}), default=_plain)),
    }


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
