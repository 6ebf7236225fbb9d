"""AutoSearch: finds what ties the rows together, and keeps the learner that suits the table."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.counts.labels import split_labels
from countdag.errors import ParameterError
from countdag.learners.core.base import LearnedGraph
from countdag.learners.core.bootstrap import Resampler
from countdag.learners.core.count_learner import ModelLearner
from countdag.learners.core.knowledge import PriorKnowledge
from countdag.learners.latent_rates import LatentRates
from countdag.learners.order.stages import FACTOR_ROWS
from countdag.learners.order_search import OrderSearch
from countdag.learners.ties.comparison import Judged, best_first
from countdag.learners.ties.fits import Fit, fit_tied
from countdag.learners.ties.lagged_edges import between_columns, with_lagged_edges
from countdag.learners.ties.past import LONGEST_LAG, pasts_in
from countdag.learners.ties.tied_rows import TiedRows
from countdag.models.features import ParentTransform
from countdag.support.arrays import BoolArray
from countdag.support.parameters import check_choice

DOUBTED_LOADINGS = 500  # up to so many, a fit without factors is tried too; more are never a hub
LATENT_COLUMNS = 500  # above this LatentRates is not tried: its time grows with their cube

_ONLY_ORDER_SEARCH = ("mechanism", "family", "parent_transform", "max_parents")
_IN_RUNS = (
    " They look alike backwards, as groups without a label do, so no edge from the past is drawn. "
    "Name the rows' time to have those."
)


@dataclass(frozen=True, kw_only=True)
class _Chosen(LearnedGraph):
    fit: Fit
    tied: TiedRows


class AutoSearch(ModelLearner):
    """Finds what ties the rows together, models that, and keeps the better of two learners.

    It looks for groups, for a series with its trend and seasons, and for hidden factors such as
    the rows' size. ``X`` may hold columns of labels and of dates for this, and so may its index.
    It then fits `OrderSearch` and `LatentRates`, and keeps the one with the better BIC. The fitted
    attributes, `score` and `sample` are that learner's.

    Parameters
    ----------
    n_hidden, penalty, prior_knowledge, random_state
        Passed to both.
    time : str, optional
        The column of ``X`` that orders the rows, by dates or numbers. By default the dates in any
        column are tried, and the rows' own order.
    independent_rows : bool
        Look for no groups and no series.
    n_restarts, n_jobs
        Passed to `OrderSearch`.
    mechanism, family, parent_transform, max_parents
        Passed to `OrderSearch`, which any of them makes the learner.

    Attributes
    ----------
    edges_ : DataFrame
        Also has ``lag``: 0 within a row, or how many steps earlier the parent is.
        ``adjacency_matrix_`` holds only the edges within a row.
    learner_ : OrderSearch or LatentRates
    reason_ : str
        Why it was kept. ``details_`` holds this as ``reason``, its name as ``learner``, and what
        the rows were taken as, in ``rows``.

    Examples
    --------
    >>> from countdag.simulate import CountSeries
    >>> truth = CountSeries().draw(n=500, p=4, d=1, seed=0)
    >>> AutoSearch().fit(truth.counts).details_["rows"]
    'The rows were taken as a series in their own order, allowing for a trend.'
    """

    takes_exposure = takes_covariates = takes_interventions = True

    # For a pickle from before these were arguments.
    time: str | None = None
    independent_rows: bool = False
    mechanism: str | Sequence[str] | None = None
    family: str | None = None
    parent_transform: ParentTransform | None = None
    max_parents: int | None = None
    n_restarts: int | Literal["auto"] = "auto"

    def __init__(
        self,
        n_hidden: int | Literal["auto"] = "auto",
        *,
        time: str | None = None,
        independent_rows: bool = False,
        penalty: float = 1.0,
        prior_knowledge: PriorKnowledge | None = None,
        random_state: int = 0,
        n_jobs: int = 1,
        n_restarts: int | Literal["auto"] = "auto",
        mechanism: str | Sequence[str] | None = None,
        family: str | None = None,
        parent_transform: ParentTransform | None = None,
        max_parents: int | None = None,
    ) -> None:
        self.n_hidden = n_hidden
        self.time = time
        self.independent_rows = independent_rows
        self.penalty = penalty
        self.prior_knowledge = prior_knowledge
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.n_restarts = n_restarts
        self.mechanism = mechanism
        self.family = family
        self.parent_transform = parent_transform
        self.max_parents = max_parents

    @property
    def graph_kind(self) -> Any:  # type: ignore[override]
        return self.learner_.graph_kind if hasattr(self, "learner_") else "cpdag"

    def _check_parameters(self) -> None:
        self._learner(OrderSearch, self.penalty)._check_parameters()
        check_choice("independent_rows", self.independent_rows, (False, True))
        if self.time is not None and self.independent_rows:
            raise ParameterError("Give time or independent_rows, and not both.")

    def _checked_table(self, X: Any, **given: Any) -> CountTable:
        counts, labels = split_labels(X, None if self.time is None else str(self.time))
        return replace(super()._checked_table(counts, **given), labels=labels)

    def _learner(self, kind: type[ModelLearner], penalty: float, **settings: Any) -> Any:
        taken, given = kind().get_params(), self.get_params(deep=False) | {"penalty": penalty}
        given = {name: value for name, value in given.items() if value is not None}
        return kind(**{name: given[name] for name in taken if name in given} | settings)

    def _learn(self, table: CountTable, progress: tqdm) -> _Chosen:
        time = None if self.time is None else str(self.time)
        tied = TiedRows(table, {}) if self.independent_rows else TiedRows.of(table, time)
        fit, reason = self._better(self._direct_fit(tied, progress), progress)
        kept = fit.learner
        rows = tied.in_words() + (_IN_RUNS if fit.is_in_runs else "")
        details = {"learner": type(kept).__name__, "reason": reason, "rows": rows}
        return _Chosen(
            kept.adjacency_matrix_, kept.causal_order_, details | kept.details_, fit=fit, tied=tied
        )

    def _direct_fit(self, tied: TiedRows, progress: tqdm) -> Fit:
        """OrderSearch's. Factors that it finds must do better than a whole search without them."""
        learner = self._learner(OrderSearch, self.penalty * tied.inflation)
        if self.n_hidden != "auto":
            return fit_tied(learner, tied, progress)
        sample, rng = None, np.random.default_rng(self.random_state)
        if len(tied.rows) >= 2 * FACTOR_ROWS:
            sample = np.sort(rng.choice(tied.rows, FACTOR_ROWS, replace=False))
            learner.set_params(n_restarts=0)
        fit = fit_tied(learner, tied, progress, sample)
        if 0 < fit.n_hidden * tied.table.n_columns <= DOUBTED_LOADINGS:
            plain = fit_tied(learner.set_params(n_hidden=0), tied, progress, sample)
            fit = best_first([Judged.of(plain), Judged.of(fit)])[0].fit
        if sample is None:
            return fit
        learner.set_params(n_hidden="auto" if fit.n_hidden else 0, n_restarts=self.n_restarts)
        return fit_tied(learner, tied, progress)

    def _better(self, fit: Fit, progress: tqdm) -> tuple[Fit, str]:
        """OrderSearch's ``fit``, or else LatentRates'; and the reason."""
        if obstacle := self._obstacle(fit):
            return fit, f"OrderSearch was used, as {obstacle}."

        def latent_with(n_hidden: int) -> Judged:
            learner = self._learner(LatentRates, fit.learner.penalty, n_hidden=n_hidden)
            return Judged.of(Fit.of(learner, fit.table, fit.pasts, progress))

        try:
            direct, latent = Judged.of(fit), latent_with(fit.n_hidden)
        except ParameterError:
            return fit, "OrderSearch was used, as too few columns vary for LatentRates."
        # To OrderSearch, noisy readings of a hub or of a long chain look like a factor.
        if self.n_hidden == "auto" and fit.n_hidden and latent.score > direct.score:
            latent = best_first([latent_with(0), latent])[0]
        better, worse = best_first([direct, latent])
        return better.fit, better.reason_against(worse)

    def _obstacle(self, direct: Fit) -> str:
        """Why LatentRates is not tried, if it is not."""
        if given := [name for name in _ONLY_ORDER_SEARCH if getattr(self, name) is not None]:
            return f"LatentRates takes no {given[0]}"
        if between_columns(direct.pasts):
            return "LatentRates has no edges from the past"
        is_wide = direct.table.n_columns > LATENT_COLUMNS
        return "the table is too wide for LatentRates" if is_wide else ""

    def _store(self, learned: LearnedGraph, table: CountTable) -> None:
        assert isinstance(learned, _Chosen)
        fit, ties = learned.fit, learned.tied.ties
        kept = fit.learner
        kept._finish()
        if ties.series is not None:
            ties = replace(ties, series=replace(ties.series, pasts=tuple(pasts_in(fit.pasts))))
            rows = learned.tied.rows
            labels = rows if table.row_labels is None else table.row_labels[rows]
            kept.hidden_scores_ = kept.hidden_scores_.set_axis(labels).iloc[np.argsort(rows)]
        kept.model_ = replace(kept.model_, ties=ties)
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)  # the other learner's, from an earlier fit
        self.__dict__.update({k: v for k, v in vars(kept).items() if k.endswith("_")})
        self.learner_, self.details_ = kept, learned.details
        self.reason_: str = learned.details["reason"]
        self.edges_ = with_lagged_edges(kept.edges_.assign(lag=0), fit.pasts, kept.model_)
        for warning in fit.warnings:
            warnings.warn(warning.message, stacklevel=4)

    def _resampler(self, table: CountTable) -> Resampler:
        """The ties, the learner and its number of factors are chosen once, on the whole table."""
        chosen = self._learn(table, tqdm(disable=True))
        tied, kind = chosen.tied, type(chosen.fit.learner)
        learner = self._learner(kind, self.penalty * tied.inflation, n_hidden=chosen.fit.n_hidden)

        def graphs(rng: np.random.Generator) -> BoolArray:
            rows = tied.resampled_rows(rng)
            if tied.timeline is None:
                return learner._edges_of(tied.table.resampled(rows))[None]
            found = np.zeros((1 + LONGEST_LAG, table.n_columns, table.n_columns), dtype=bool)
            fit = fit_tied(learner, tied, tqdm(disable=True), rows)
            found[0] = fit.learner.adjacency_matrix_ != 0
            for edge in between_columns(fit.pasts):
                found[edge] = True
            return found

        return graphs
