"""AutoSearch: OrderSearch or LatentRates, whichever model suits the table."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.errors import CountDataWarning, ParameterError
from countdag.learners.core.base import LearnedGraph
from countdag.learners.core.count_learner import ModelLearner
from countdag.learners.core.knowledge import PriorKnowledge
from countdag.learners.latent_rates import LatentRates
from countdag.learners.order_search import OrderSearch
from countdag.search import tuning

_MOST_WORK = 3e9  # rows times columns cubed, for the likelihood of hidden rates
_FEWEST_ROWS, _MOST_ROWS = 100, 5000
_MOST_CHECKED_COLUMNS = 300
_MODELS = {
    "OrderSearch": "counts that act on counts",
    "LatentRates": "noisy readings of hidden levels",
}


class Lead(NamedTuple):
    """LatentRates' penalised log-likelihood of a row, less OrderSearch's."""

    value: float
    error: float

    @property
    def is_clear(self) -> bool:
        return abs(self.value) > tuning.CLEAR_Z * self.error

    def reason(self) -> str:
        worse, better = _MODELS if self.value > 0 else reversed(_MODELS)
        return (
            f"{better}'s model, of {_MODELS[better]}, suits the table "
            f"{'clearly' if self.is_clear else 'a little'} better than {worse}'s: by "
            f"{abs(self.value):.3f} ± {self.error:.3f} in a row's penalised log-likelihood."
        )


def latent_lead(direct: OrderSearch, latent: LatentRates, table: CountTable) -> Lead:
    """Of two learners that were fitted to ``table``, by BIC on an even sample of its rows."""
    size = min(max(int(_MOST_WORK / table.n_columns**3), _FEWEST_ROWS), _MOST_ROWS, table.n_rows)
    sample = table.resampled(np.linspace(0, table.n_rows - 1, size).astype(int))
    gaps = (latent.model_.log_likelihood_of(sample) - direct.model_.log_likelihood_of(sample)).sum(
        axis=1
    )
    n_direct = sum(
        np.count_nonzero(e.coefs) + math.isfinite(e.size) for e in direct.model_.equations
    )
    model = latent.model_
    n_latent = sum(
        map(np.count_nonzero, (model.weights, model.loadings, model.shifts, model.intercepts))
    )
    n_latent += int(np.count_nonzero(latent.nodes_["reliability"]))
    penalty = 0.5 * math.log(table.n_rows) * (n_latent - n_direct) / table.n_rows
    return Lead(float(gaps.mean() - penalty), float(gaps.std() / math.sqrt(size)))


def warn_if_readings_suit(direct: Any, X: Any, **given: Any) -> None:
    """Of an `OrderSearch` that was fitted to ``X``. A wide table would take too long to check."""
    if direct.n_features_in_ > _MOST_CHECKED_COLUMNS:
        return
    table = direct._checked_table(X, **given)
    latent = LatentRates(direct.details_["n_hidden"], random_state=direct.random_state)
    with warnings.catch_warnings(action="ignore"), suppress(ParameterError):  # too few vary
        latent._fit_table(table, tqdm(disable=True))
    lead = latent_lead(direct, latent, table) if hasattr(latent, "model_") else None
    if lead and lead.value > 0 and lead.is_clear:
        message = f"{lead.reason()} Many edges may then be false. Try --method latent_rates."
        warnings.warn(message, CountDataWarning, stacklevel=2)


@dataclass(frozen=True, kw_only=True)
class _Chosen(LearnedGraph):
    learner: OrderSearch | LatentRates
    warnings: list[warnings.WarningMessage]


class AutoSearch(ModelLearner):
    """Fits `OrderSearch` and `LatentRates`, and keeps the one with the better BIC.

    The first takes a count to act on its children, and the second a hidden level. The fitted
    attributes, `score` and `sample` are those of the learner that was kept.

    Parameters
    ----------
    n_hidden, penalty, prior_knowledge, random_state
        Passed to both.
    n_jobs : int
        Passed to `OrderSearch`.

    Attributes
    ----------
    learner_ : OrderSearch or LatentRates
    reason_ : str
        Why it was kept. ``details_`` holds this as ``reason``, and its name as ``learner``.
    """

    takes_exposure = takes_covariates = takes_interventions = True

    def __init__(
        self,
        n_hidden: int | Literal["auto"] = 0,
        *,
        penalty: float = 1.0,
        prior_knowledge: PriorKnowledge | None = None,
        random_state: int = 0,
        n_jobs: int = 1,
    ) -> None:
        self.n_hidden = n_hidden
        self.penalty = penalty
        self.prior_knowledge = prior_knowledge
        self.random_state = random_state
        self.n_jobs = n_jobs

    @property
    def graph_kind(self) -> Any:  # type: ignore[override]
        return self.learner_.graph_kind if hasattr(self, "learner_") else "cpdag"

    def _check_parameters(self) -> None:
        for learner in self._learners():
            learner._check_parameters()

    def _learners(self) -> tuple[OrderSearch, LatentRates]:
        shared = self.get_params(deep=False)
        return OrderSearch(**shared), LatentRates(
            **{k: v for k, v in shared.items() if k != "n_jobs"}
        )

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        direct, latent = learners = self._learners()
        said = []
        for learner in learners:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                learner._fit_table(table, progress)
            said.append(caught)
        lead = latent_lead(direct, latent, table)
        best, caught = (latent, said[1]) if lead.value > 0 else (direct, said[0])
        details = {"learner": type(best).__name__, "reason": lead.reason(), **best.details_}
        return _Chosen(
            best.adjacency_matrix_, best.causal_order_, details, learner=best, warnings=caught
        )

    def _store(self, learned: LearnedGraph, table: CountTable) -> None:
        assert isinstance(learned, _Chosen)
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)  # the other learner's, from an earlier fit
        self.__dict__.update({k: v for k, v in vars(learned.learner).items() if k.endswith("_")})
        self.learner_, self.details_ = learned.learner, learned.details
        self.reason_: str = learned.details["reason"]
        for warning in learned.warnings:
            warnings.warn(warning.message, stacklevel=4)
