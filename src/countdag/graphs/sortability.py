"""How far a simulated table gives its causal order away (Reisach et al. 2021, 2023)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from countdag.graphs.structure import as_graph
from countdag.support.arrays import FloatArray

_SINGULAR = 1e-10  # an eigenvalue of the correlations
_TIE = 1e-9  # as a share of the larger value


def path_counts(dag: ArrayLike) -> FloatArray:
    """For each cause and effect, the number of different lengths of the paths between them."""
    edges = sparse.csr_array(as_graph(dag))
    counts, reached = np.zeros(edges.shape), edges
    for _ in range(len(counts)):
        if not reached.nnz:
            break
        counts[reached.nonzero()] += 1
        reached = reached @ edges
    return counts


def sortability(paths: FloatArray, values: FloatArray) -> float:
    """The share of the `path_counts` along which ``values`` grow. A tie counts as a half.

    >>> chain = path_counts([[0, 1, 0], [0, 0, 1], [0, 0, 0]])
    >>> round(sortability(chain, np.array([1.0, 3.0, 2.0])), 3)
    0.667
    """
    causes, effects = np.nonzero(paths)
    if not len(causes) or np.isnan(values).any():
        return math.nan
    is_tie = np.isclose(values[causes], values[effects], rtol=_TIE, atol=0)
    grows = np.where(is_tie, 0.5, values[effects] > values[causes])
    return float(np.average(grows, weights=paths[causes, effects]))


def r_squared(table: ArrayLike) -> FloatArray:
    """Of each column's linear regression on all others. NaN if some are linearly dependent."""
    values = np.asarray(table, dtype=float)
    varies = np.ptp(values, axis=0) > 0
    shares = np.zeros(values.shape[1])
    if varies.sum() >= len(values):
        return shares + np.nan
    if varies.sum() > 1:
        sizes, axes = np.linalg.eigh(np.corrcoef(values[:, varies], rowvar=False))
        shares[varies] = 1 - 1 / (axes**2 @ (1 / sizes)) if sizes[0] > _SINGULAR else np.nan
    return shares
