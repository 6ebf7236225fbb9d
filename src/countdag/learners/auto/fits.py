"""Fit a learner to a table with the terms of its design."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.design.lags import Choice, History, shared_spread
from countdag.design.terms import DesignedRows
from countdag.learners.auto.lagged_edges import between_columns
from countdag.learners.core.knowledge import constraints_for
from countdag.learners.order_search import OrderSearch
from countdag.support.arrays import FloatArray, IntArray

NOTABLE_SPREAD = 1.1  # an inflation of gains by chance, from which the penalty follows it


@dataclass(frozen=True)
class Fit:
    """A fitted learner, the table and the pasts that it was given, and its warnings, held back."""

    learner: Any
    table: CountTable
    pasts: Choice
    warnings: list[warnings.WarningMessage]
    odd_rows: Sequence[int]  # of the table, which the fit left out

    @classmethod
    def of(
        cls, learner: Any, table: CountTable, pasts: Choice, progress: tqdm, odd: Sequence[int] = ()
    ) -> Self:
        """``odd`` are rows to leave out, for a learner that does not find them itself."""
        learner, kept = clone(learner), np.delete(np.arange(table.n_rows), list(odd))
        with warnings.catch_warnings(record=True, action="always") as caught:
            learner._fit_table(table.reordered(kept) if odd else table, progress)
        if odd:  # they are taken to have had usual factors
            scores = learner.hidden_scores_.set_axis(kept)
            learner.hidden_scores_ = scores.reindex(range(table.n_rows), fill_value=0.0)
        return cls(learner, table, pasts, caught, learner.details_.get("odd_rows", odd))

    @property
    def n_hidden(self) -> int:
        return self.learner.model_.n_hidden

    @property
    def factors(self) -> FloatArray:
        return self.learner.hidden_scores_.to_numpy().T


@threadpool_limits.wrap(1)  # BLAS rounds differently on other thread counts
def fit_designed(
    learner: Any, designed: DesignedRows, progress: tqdm, rows: IntArray | None = None
) -> Fit:
    """Of a series, the lags are chosen, then the edges within a row, and then both once more.

    ``rows`` is a sample, or a resample, to fit in place of all.
    """
    if designed.timeline is None:
        table = designed.table if rows is None else designed.table.resampled(rows)
        fit = Fit.of(learner, table, [], progress)
        if not designed.design.groups or (stricter := _stricter(learner, fit)) is learner:
            return fit
        return Fit.of(stricter, table, [], progress)
    # A lagged edge needs the direction of time, and a learner whose counts act on counts.
    has_lagged_edges = designed.design.is_in_time and isinstance(learner, OrderSearch)
    allowed = constraints_for(designed.table, learner.prior_knowledge).allowed & has_lagged_edges
    rows = designed.fitted if rows is None else rows
    history = History(designed.table, designed.timeline, rows, allowed, learner.penalty)

    def fitted(pasts: Choice) -> Fit:
        return Fit.of(learner, history.table_with(pasts), pasts, progress)

    fit = fitted(history.first_choice())
    if fit.n_hidden:
        history = history.with_common_past()
        fit = fitted(history.first_choice())
    if not isinstance(learner, OrderSearch):
        return fit
    learner = _stricter(learner, fit)
    history = replace(history, penalty=learner.penalty)
    pasts = history.next_choice(fit.pasts, fit.table, fit.learner.model_, fit.factors)
    has_same_edges = between_columns(pasts) == between_columns(fit.pasts)
    return fit if has_same_edges and fit.learner.penalty == learner.penalty else fitted(pasts)


def _stricter(learner: Any, fit: Fit) -> Any:
    """The learner with a higher penalty, if many columns are erratic in the same rows."""
    if not isinstance(learner, OrderSearch):
        return learner
    kept = np.delete(np.arange(fit.table.n_rows), list(fit.odd_rows))
    spread = shared_spread(fit.table.resampled(kept), fit.learner.model_, fit.factors[:, kept])
    if spread <= NOTABLE_SPREAD:
        return learner
    return clone(learner).set_params(penalty=learner.penalty * spread)
