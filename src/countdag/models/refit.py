"""From a learned DAG to a usable model: refitted weights, and a check of each node's fit."""

import numpy as np
import pandas as pd
from scipy import special, stats

from countdag.arrays import BoolArray, FloatArray, IntArray
from countdag.counts import CountTable
from countdag.glm.likelihood.fitter import NodeFitter
from countdag.models.count_model import CountModel, ParentTransform, parent_features

_FALSE_ALARM_RATE = 0.01  # for the whole table
# With many rows any real column departs from any family, so the departure must also be sizeable.
_TOLERATED_VARIANCE_RATIO = 1.25
_TOLERATED_CDF_GAP = 0.05


def relative_offset(table: CountTable) -> FloatArray:
    """The log of each row's exposure over the geometric mean; zeros without an exposure."""
    if table.log_exposure is None:
        return np.zeros(table.n_rows)
    return table.log_exposure - table.log_exposure.mean()


def features_of(table: CountTable, transform: ParentTransform) -> FloatArray:
    """The table's columns as they act on their children."""
    return parent_features(table.values, transform, relative_offset(table))


def refit_model(
    table: CountTable, dag: BoolArray, order: IntArray, family: str, transform: ParentTransform
) -> CountModel:
    """Fit each node on its parents by maximum likelihood."""
    features = features_of(table, transform)
    fitter = NodeFitter(table.values, features, relative_offset(table), family, tol=1e-9)
    weights, std_errors = np.zeros(dag.shape), np.zeros(dag.shape)
    intercepts, sizes = np.empty(len(dag)), np.empty(len(dag))
    for node, root in enumerate(fitter.roots):
        parents = np.flatnonzero(dag[:, node])
        fit = fitter.fit(node, tuple(parents), root)
        weights[parents, node] = fit.coefs[:-1] / fitter.scale[parents]
        std_errors[parents, node] = np.sqrt(fit.variances) / fitter.scale[parents]
        intercepts[node] = fit.coefs[-1] - weights[parents, node] @ fitter.centre[parents]
        sizes[node] = fit.size
    weights[dag & (weights == 0)] = np.finfo(float).tiny  # non-zero is what marks an edge
    limits = np.column_stack([features.min(axis=0), features.max(axis=0)])
    reference = None if table.log_exposure is None else float(np.exp(table.log_exposure.mean()))
    return CountModel(
        table.names,
        order,
        dag,
        intercepts,
        weights,
        std_errors,
        sizes,
        limits,
        transform,
        reference,
    )


def describe_nodes(model: CountModel, table: CountTable, random_state: int) -> pd.DataFrame:
    """One row a node; see `CountLearner` for the columns.

    The check rests on randomised quantile residuals (Dunn and Smyth 1996). They are standard
    normal under the right model even for rates near zero, where Pearson's are not.
    """
    counts, means = table.values, model.means(table.values, relative_offset(table))
    below, upto = (_cdf(counts - shift, means, model.sizes) for shift in (1, 0))
    quantiles = below + np.random.default_rng(random_state).random(counts.shape) * (upto - below)
    residual_variance = (special.ndtri(np.clip(quantiles, 1e-12, 1 - 1e-12)) ** 2).mean(axis=0)
    n_parents = model.adjacency.sum(axis=0)
    dof = np.maximum(table.n_rows - n_parents - 1, 1)
    pearson = ((counts - means) ** 2 / (means + means**2 / model.sizes)).sum(axis=0) / dof

    level = _FALSE_ALARM_RATE / table.n_columns / 3  # two tails of the variance, and the shape
    ratio = residual_variance * table.n_rows / dof
    too_wide = ratio > np.maximum(stats.chi2.isf(level, dof) / dof, _TOLERATED_VARIANCE_RATIO)
    too_narrow = ratio < np.minimum(stats.chi2.ppf(level, dof) / dof, 1 / _TOLERATED_VARIANCE_RATIO)
    uniform = (np.arange(table.n_rows)[:, None] + 0.5) / table.n_rows
    gap = np.abs(np.sort(quantiles, axis=0) - uniform).max(axis=0)
    misshapen = gap > max(special.kolmogi(level) / np.sqrt(table.n_rows), _TOLERATED_CDF_GAP)
    verdict = np.select(
        [~table.varying, too_wide, too_narrow, misshapen],
        ["constant", "overdispersed", "underdispersed", "wrong shape"],
        "ok",
    )
    return pd.DataFrame(
        {
            "node": table.names,
            "n_parents": n_parents,
            "family": np.where(np.isinf(model.sizes), "poisson", "negbin"),
            "size": model.sizes,
            "dispersion": pearson,
            "fit": verdict,
        }
    )


def _cdf(counts: FloatArray, means: FloatArray, sizes: FloatArray) -> FloatArray:
    values, poisson = np.empty_like(means), np.isinf(sizes)
    values[:, poisson] = stats.poisson.cdf(counts[:, poisson], means[:, poisson])
    size, mean = sizes[~poisson], means[:, ~poisson]
    values[:, ~poisson] = stats.nbinom.cdf(counts[:, ~poisson], size, size / (size + mean))
    return values
