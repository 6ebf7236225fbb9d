"""Which of some fits of the same rows has the best BIC."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from countdag.latent.model import LatentModel
from countdag.learners.auto.fits import Fit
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
        sample = fit.table.resampled(np.linspace(0, n - 1, size).astype(int))
        rows = fit.learner.model_.log_likelihood_of(sample).sum(axis=1)
        # Edges pay for having been picked, but not so many as one hub has: loadings do not either.
        n_picked = max(len(fit.learner.edges_) - p, 0)
        penalty = 0.5 * math.log(n) * _n_parameters(fit) + math.log(p) * n_picked
        if isinstance(fit.learner.model_, LatentModel):
            penalty += CLEAR_GAIN  # a near tie goes to the model that says more of its edges
        return cls(fit, rows - penalty / n)

    @property
    def score(self) -> float:
        return float(self.rows.mean())

    def reason_against(self, other: "Judged") -> str:
        better, worse = (type(each.fit.learner).__name__ for each in (self, other))
        gaps = self.rows - other.rows
        lead, error = gaps.mean(), gaps.std() / math.sqrt(len(gaps))
        return (
            f"{better}, for {_MODELS[better]}, suits the table "
            f"{'clearly' if lead > CLEAR_Z * error else 'a little'} better than {worse}: "
            f"by {lead:.3f} ± {error:.3f} in a row's penalised log-likelihood."
        )


def best_first(judged: Sequence[Judged]) -> list[Judged]:
    return sorted(judged, key=lambda each: -each.score)


def _n_parameters(fit: Fit) -> int:
    model = fit.learner.model_
    if not isinstance(model, LatentModel):
        return _n_used([np.isfinite(model.sizes), *(each.coefs for each in model.equations)])
    parts = model.weights, model.loadings, model.shifts, model.intercepts
    return _n_used([*parts, fit.learner.nodes_["reliability"]])


def _n_used(arrays: Iterable[Any]) -> int:
    return sum(int(np.count_nonzero(array)) for array in arrays)
