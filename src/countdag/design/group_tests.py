"""Whether a label explains the counts, and whether it is their common cause or their outcome."""

import numpy as np
from scipy import stats

from countdag.design.groups import MOST_GROUP_TERMS
from countdag.design.levels import Levels, unit
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.significance import CLEAR_CHANCE, CLEAR_GAIN, CLEAR_Z

COMPARED_COLUMNS = 10  # those that a label explains best: its effects, or else its causes


def explains(groups: IntArray, levels: Levels) -> bool:
    """Whether some column differs between the groups, by an F test with Bonferroni's correction."""
    n_groups = int(groups.max()) + 1
    n_left = levels.n_free - n_groups
    if n_groups < 2 or not levels.columns or n_left < 1:
        return False
    before, after = (
        (each.values**2).sum(axis=0) + 1e-9 for each in (levels, levels.within(groups))
    )
    ratios = (before / after - 1) * n_left / (n_groups - 1)
    if n_groups > MOST_GROUP_TERMS and not _can_draw_an_edge(ratios, n_groups, levels.n_free):
        return False
    return bool(stats.f.sf(ratios.max(), n_groups - 1, n_left) * len(ratios) < CLEAR_CHANCE)


def _can_draw_an_edge(f_ratios: FloatArray, n_groups: int, n_rows: int) -> bool:
    """At worst, the two columns that vary most between the groups do so in step."""
    shares = np.sort((f_ratios - 1) / (f_ratios - 1 + n_rows / n_groups)).clip(0)
    return bool(shares[-2:].prod() * n_rows > CLEAR_Z**2)


def is_common_cause(groups: IntArray, levels: Levels) -> bool:
    """Whether the label acts on the counts, and is not made from them as won or lost is.

    To adjust for a common cause makes the graph sparser, where to adjust for an outcome joins its
    causes. And a label that is cut from the counts is modelled better given them, than they are
    given it.
    """
    from sklearn.linear_model import LogisticRegression  # slow to load, and seldom needed

    within = levels.within(groups).values
    affected = np.argsort((within**2).sum(axis=0) / ((levels.values**2).sum(axis=0) + 1e-9))
    before, after = (values[:, affected[:COMPARED_COLUMNS]] for values in (levels.values, within))
    if _cost_of_edges(before) - _cost_of_edges(after) < CLEAR_GAIN:
        return False
    n_rows, sizes = len(groups), np.bincount(groups)
    as_cause = sizes @ np.log(sizes / n_rows) + _gaussian_log_likelihood(after)
    chances = LogisticRegression(C=100, max_iter=500).fit(before, groups).predict_log_proba(before)
    as_outcome = _gaussian_log_likelihood(before) + chances[np.arange(n_rows), groups].sum()
    return bool(as_outcome - as_cause < CLEAR_GAIN)


def _cost_of_edges(values: FloatArray) -> float:
    """Each pair costs what its partial correlation gains in log-likelihood, or else an edge."""
    precision = np.linalg.inv(_covariance(unit(values)))
    squares = np.triu(precision**2 / np.outer(precision.diagonal(), precision.diagonal()), 1)
    return float(np.minimum(-0.5 * len(values) * np.log1p(-squares), CLEAR_GAIN).sum())


def _gaussian_log_likelihood(values: FloatArray) -> float:
    return -0.5 * len(values) * float(np.linalg.slogdet(_covariance(values))[1])


def _covariance(values: FloatArray) -> FloatArray:
    """With a trace of noise, so that copies of a column leave it invertible."""
    return values.T @ values / len(values) + 1e-6 * np.eye(values.shape[1])
