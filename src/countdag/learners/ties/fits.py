"""Fit a learner to rows that are tied together."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.learners.core.knowledge import constraints_for
from countdag.learners.order_search import OrderSearch
from countdag.learners.ties.lagged_edges import between_columns
from countdag.learners.ties.past import Choice, History, shared_spread
from countdag.learners.ties.tied_rows import TiedRows
from countdag.support.arrays import FloatArray, IntArray

NOTABLE_SPREAD = 1.1  # an inflation of gains by chance, from which the penalty follows it
PAST_ROUNDS = 3  # of choosing the lags given the edges within a row, and those given the lags


@dataclass(frozen=True)
class Fit:
    """A fitted learner, the table and the pasts that it was given, and its warnings, held back."""

    learner: Any
    table: CountTable
    pasts: Choice
    warnings: list[warnings.WarningMessage]
    is_in_runs: bool = False  # the rows look the same backwards, and so got no edge from the past

    @classmethod
    def of(cls, learner: Any, table: CountTable, pasts: Choice, progress: tqdm) -> Self:
        learner = clone(learner)
        with warnings.catch_warnings(record=True, action="always") as caught:
            learner._fit_table(table, progress)
        return cls(learner, table, pasts, caught)

    @property
    def n_hidden(self) -> int:
        return self.learner.model_.n_hidden

    @property
    def factors(self) -> FloatArray:
        return self.learner.hidden_scores_.to_numpy().T


@threadpool_limits.wrap(1)  # BLAS rounds differently on other thread counts
def fit_tied(learner: Any, tied: TiedRows, progress: tqdm, rows: IntArray | None = None) -> Fit:
    """Of a series, the lags and the edges within a row are chosen in turn, each given the other.

    ``rows`` is a sample, or a resample, to fit in place of all.
    """
    if tied.series is None or tied.timeline is None:
        table = tied.table if rows is None else tied.table.resampled(rows)
        return Fit.of(learner, table, [], progress)
    allowed = constraints_for(tied.table, learner.prior_knowledge).allowed
    allowed &= isinstance(learner, OrderSearch)
    rows = tied.rows if rows is None else rows
    history = History(tied.table, tied.timeline, rows, allowed, learner.penalty)

    def fitted(pasts: Choice) -> Fit:
        return Fit.of(learner, history.table_with(pasts), pasts, progress)

    fit = fitted(history.first_choice())
    if fit.n_hidden:
        history = history.with_common_past()
        fit = fitted(history.first_choice())
    if not isinstance(learner, OrderSearch):
        return fit
    spread = shared_spread(fit.table, fit.learner.model_, fit.factors)
    if spread > NOTABLE_SPREAD:
        history = replace(history, penalty=learner.penalty * spread)
        learner = clone(learner).set_params(penalty=history.penalty)
    for _ in range(PAST_ROUNDS):
        pasts = history.next_choice(fit.pasts, fit.table, fit.learner.model_, fit.factors)
        if tied.series.time is None and history.is_of_groups(pasts, fit.learner.model_):
            history = replace(history.with_common_past(), allowed=np.zeros_like(allowed))
            return replace(fitted(history.first_choice()), is_in_runs=True)
        is_settled = between_columns(pasts) == between_columns(fit.pasts)
        if is_settled and fit.learner.penalty == learner.penalty:
            break
        fit = fitted(pasts)
    return fit
