"""A fitted structural equation model for counts, apart from the learner that found it."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from countdag.arrays import BoolArray, FloatArray, IntArray
from countdag.counts import LARGEST_COUNT, as_count_table, log_exposure
from countdag.errors import CountDataError, SimulationError
from countdag.parameters import check_integer

ParentTransform = Literal["identity", "log1p"]


def parent_features(
    counts: FloatArray, transform: ParentTransform, offset: FloatArray | None
) -> FloatArray:
    """Counts as they enter a child's equation: per unit of exposure, then transformed."""
    rates = counts if offset is None else (counts.T * np.exp(-offset)).T
    return np.log1p(rates) if transform == "log1p" else rates


@dataclass(frozen=True, eq=False)
class CountModel:
    """X_j has mean mu = e exp(intercepts[j] + sum_k weights[k, j] f(X_k / e)).

    Here e is the row's exposure over ``reference_exposure`` (or 1), and f is the parent transform.
    The variance is mu + mu^2 / sizes[j]; an infinite size is a Poisson node. Outside the range
    of the training data, f(X_k / e) is held at ``feature_limits[k]``, because an exponential
    does not extrapolate.
    """

    names: tuple[str, ...]
    order: IntArray
    adjacency: BoolArray
    intercepts: FloatArray
    weights: FloatArray
    std_errors: FloatArray  # of the weights; they ignore that the data also chose the graph
    sizes: FloatArray
    feature_limits: FloatArray  # (p, 2): the lowest and highest value of each node as a parent
    parent_transform: ParentTransform = "identity"
    reference_exposure: float | None = None  # the training rows' geometric mean

    def log_likelihood(self, X: Any, exposure: Any = None) -> FloatArray:
        """The log-probability of each cell of ``X`` given its parents."""
        table = as_count_table(X)
        counts = table.values
        if table.n_columns != len(self.names):
            raise CountDataError(
                f"X has {table.n_columns} features, but CountModel is expecting "
                f"{len(self.names)} features as input."
            )
        if (exposure is None) != (self.reference_exposure is None):
            fitted = "with" if exposure is None else "without"
            raise CountDataError(f"The model was fitted {fitted} an exposure; score it likewise.")
        means = self.means(counts, self._offset(exposure, table.n_rows))
        poisson = np.isinf(self.sizes)
        sizes = np.where(poisson, 1.0, self.sizes)
        return np.where(
            poisson,
            stats.poisson.logpmf(counts, means),
            stats.nbinom.logpmf(counts, sizes, np.minimum(sizes / (sizes + means), 1 - 1e-16)),
        )

    def means(self, counts: FloatArray, offset: FloatArray | None = None) -> FloatArray:
        """Each cell's mean given its parents; ``offset`` is the log of the relative exposure."""
        features = parent_features(counts, self.parent_transform, offset)
        log_means = self.intercepts + np.clip(features, *self.feature_limits.T) @ self.weights
        return np.exp(np.clip(log_means + (0 if offset is None else offset[:, None]), -690, 300))

    def sample(self, n: int, exposure: Any = None, random_state: int = 0) -> pd.DataFrame:
        """Draw ``n`` rows, by default at the reference exposure."""
        check_integer("n", n, 1)
        if exposure is not None and self.reference_exposure is None:
            raise CountDataError("The model was fitted without an exposure; sample it likewise.")
        offset = self._offset(exposure, n)
        rng = np.random.default_rng(random_state)
        counts = np.zeros((n, len(self.names)))
        features = np.zeros_like(counts)
        for node in self.order:
            log_mean = self.intercepts[node] + features @ self.weights[:, node]
            log_mean += 0 if offset is None else offset
            if log_mean.max() > np.log(LARGEST_COUNT):
                raise SimulationError(
                    f"The rate of {self.names[node]!r} overflows. Fit with "
                    "parent_transform='log1p', which grows more slowly."
                )
            rate, size = np.exp(log_mean), self.sizes[node]
            counts[:, node] = rng.poisson(rate if np.isinf(size) else rng.gamma(size, rate / size))
            feature = parent_features(counts[:, node], self.parent_transform, offset)
            features[:, node] = np.clip(feature, *self.feature_limits[node])
        return pd.DataFrame(counts.astype(np.int64), columns=list(self.names))

    def _offset(self, exposure: Any, n_rows: int) -> FloatArray | None:
        offset = log_exposure(exposure, n_rows)
        return None if offset is None else offset - np.log(self.reference_exposure or 1.0)
