"""What a fit is stored under, and which stored fit stands for a planned one."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from countdag.graphs import edge_list, moral_graph
from countdag.study.config.parts import CHANCE
from countdag.study.formats import FormatError
from countdag.study.store.fingerprints import bytes_digest, digest
from countdag.study.store.locations import Store
from countdag.study.store.records import FitRecord, load
from countdag.study.store.specs import Fit, Learner, Observed, TableSpec
from countdag.study.store.tables import Table
from countdag.support.arrays import BoolArray, IntArray

_KEY_SCHEME = 1  # another value would hide every stored fit
# A key leaves out the defaults, and release 0.1.0 had these.
_FORMER_DEFAULTS = {"order_search": {"family": "auto", "parent_transform": "identity"}}


class Request(NamedTuple):
    """What a learner is given."""

    counts: IntArray
    seed: int
    moral_graph: BoolArray | None = None
    names: list[str] | None = None
    row_facts: dict[str, Any] | None = None
    n_edges: int | None = None  # of the truth, for the method chance


def request_for(fit: Fit, table: Table) -> Request:
    seed = int(np.random.SeedSequence(fit.table.table_seed).generate_state(1)[0] >> 1)
    truth = table.weights if fit.learner.true_moral_graph else None
    moral = None if truth is None else moral_graph(truth)
    facts = table.row_facts.given(fit.learner.facts_taken, fit.n)
    n_edges = _n_true_edges(fit.table, table) if fit.learner.name == CHANCE else None
    return Request(table.counts[: fit.n], seed, moral, table.names, facts, n_edges)


def _n_true_edges(spec: TableSpec, table: Table) -> int:
    if isinstance(spec, Observed) and spec.truth:
        from countdag.study.config.truth import read_truth

        return read_truth(*spec.truth).n_edges(table.names or [])
    return len(edge_list(np.asarray(table.weights))[0])


def fit_key(learner: Learner, request: Request) -> str:
    """Stands for what the learner sees. The same counts are the same fit, whatever made them."""
    arrays = [array for array in (request.counts, request.moral_graph) if array is not None]
    content = bytes_digest(*(array.tobytes() for array in arrays))
    table = (request.counts.shape, request.names, content)
    facts = filter(None, [request.row_facts, request.n_edges])
    return digest(_KEY_SCHEME, learner.name, learner.params, request.seed, table, *facts)


def first_release_key(learner: Learner, request: Request) -> str:
    former = _FORMER_DEFAULTS.get(learner.name, {}).items()
    params = dict(item for item in learner.params.items() if item not in former)
    return fit_key(replace(learner, params=params), request)


def find_fit(
    store: Store, learner: Learner, request: Request, *, any_code: bool
) -> tuple[Path, FitRecord | None]:
    """The file of a stored fit whose outcome another try would not change, or of the one to make.

    With ``any_code``, the newest fit of another version stands in for a missing one.
    """
    key = fit_key(learner, request)
    own = store.fit(key, learner.code.name)
    found = list(_standing([own], learner))
    if any_code and not found:
        others = [*store.versions_of_fit(key), store.fit(first_release_key(learner, request))]
        found = sorted(_standing(others, learner), key=lambda each: (each[1].date, each[0]))
    return found[-1] if found else (own, None)


def _standing(paths: list[Path], learner: Learner) -> Iterator[tuple[Path, FitRecord]]:
    for path in paths:
        try:
            record = load(path, FitRecord)
        except FormatError:  # it must not be overwritten
            raise
        except (FileNotFoundError, ValueError):
            continue
        allowed = learner.seconds if record.outcome == "timeout" else learner.memory_mb
        is_limit_raised = record.limit is not None and allowed > record.limit
        if record.outcome != "crashed" and not is_limit_raised:  # a crash may be the machine's
            yield path, record
