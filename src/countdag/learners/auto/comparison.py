"""Which of some fits of the same rows has the best BIC."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from countdag.latent.model import LatentModel
from countdag.learners.auto.fits import Fit
from countdag.learners.core.density import n_beside_the_hub
from countdag.support.arrays import FloatArray
from countdag.support.significance import CLEAR_GAIN, CLEAR_Z

_MOST_WORK = 3e9  # rows times columns cubed, for the likelihood of hidden rates
_FEWEST_ROWS, _MOST_ROWS = 100, 5000
_MODELS = {
    "OrderSearch": "counts that act on counts",
    "LatentRates": "noisy readings of hidden levels",
}


class Judged(NamedTuple):
    """A fit, with the penalised log-likelihood of each of an even sample of its rows."""

    fit: Fit
    rows: FloatArray

    @classmethod
    def of(cls, fit: Fit) -> Self:
        n, p = fit.table.n_rows, fit.table.n_columns
        size = min(max(int(_MOST_WORK / p**3), _FEWEST_ROWS), _MOST_ROWS, n)
        sample = np.linspace(0, n - 1, size).astype(int)
        rows = fit.learner.model_.log_likelihood_of(fit.table.resampled(sample)).sum(axis=1)
        rows[np.isin(sample, fit.odd_rows)] = np.nan
        # Edges pay for having been picked, but not so many as one hub has: loadings do not either.
        n_picked = max(len(fit.learner.edges_) - p, 0)
        penalty = 0.5 * math.log(n) * _n_parameters(fit) + math.log(p) * n_picked
        if isinstance(fit.learner.model_, LatentModel):
            penalty += CLEAR_GAIN  # a near tie goes to the model that says more of its edges
        return cls(fit, rows - penalty / n)

    def lead_over(self, other: "Judged") -> tuple[float, float]:
        """In a row's penalised log-likelihood, with its standard error. Odd rows do not count."""
        gaps = self.rows - other.rows
        gaps = gaps[~np.isnan(gaps)]
        return float(gaps.mean()), float(gaps.std()) / math.sqrt(len(gaps))

    def reason_against(self, other: "Judged") -> str:
        better, worse = (type(each.fit.learner).__name__ for each in (self, other))
        lead, error = self.lead_over(other)
        return (
            f"{better}, for {_MODELS[better]}, suits the table "
            f"{'clearly' if lead > CLEAR_Z * error else 'a little'} better than {worse}: "
            f"by {lead:.3f} ± {error:.3f} in a row's penalised log-likelihood."
        )


def best_first(one: Judged, other: Judged) -> tuple[Judged, Judged]:
    """Of equals, ``one`` comes first."""
    return (one, other) if one.lead_over(other)[0] >= 0 else (other, one)


def edges_or_factors(plain: Judged, with_factors: Judged) -> Judged:
    """Many edges can mimic a few latent factors, so a graph that needs many must win clearly.

    Many is more than one for each node. The edges of a hub do not count: it looks like a factor,
    but it is measured.
    """
    lead, error = plain.lead_over(with_factors)
    needs_many = _n_edges(plain) - _n_edges(with_factors) > plain.fit.table.n_columns
    return plain if lead >= (CLEAR_Z * error if needs_many else 0) else with_factors


def _n_edges(judged: Judged) -> int:
    return n_beside_the_hub(judged.fit.learner.edges_[["parent", "child"]].to_numpy().tolist())


def _n_parameters(fit: Fit) -> int:
    model = fit.learner.model_
    if not isinstance(model, LatentModel):
        return _n_used([np.isfinite(model.sizes), *(each.coefs for each in model.equations)])
    parts = model.weights, model.loadings, model.shifts, model.intercepts
    return _n_used([*parts, fit.learner.nodes_["reliability"]])


def _n_used(arrays: Iterable[Any]) -> int:
    return sum(int(np.count_nonzero(array)) for array in arrays)
