"""How well each node of a model fits the table that it was fitted to."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from countdag.counts import CountTable
from countdag.models.count_model import CountModel
from countdag.models.equation import Equation
from countdag.models.mechanisms import BY_NAME
from countdag.support.arrays import BoolArray, FloatArray
from countdag.support.mapper import Mapper, serial_map

_FALSE_ALARM_RATE = 0.01  # for the whole table
# With many rows any real column departs from any family, so the departure must also be sizeable.
_TOLERATED_VARIANCE_RATIO = 1.25
_TOLERATED_CDF_GAP = 0.05
_MOST_CHECKED_ROWS = 5000  # enough to see departures of that size
_BINS = 10  # of a curve
CURVE_COLUMNS = ["node", "parent", "parent_count", "observed", "std_error", "fitted"]
_GROUPS, _QUANTILES = 5, 8  # of a node's fitted mean, and of its counts within each group


class Checked(NamedTuple):
    """A model, with `CountLearner`'s ``nodes_`` and ``curves_``.

    ``is_flawed`` is stricter than the nodes' ``fit``: it marks any clear departure, however small.
    """

    model: CountModel
    nodes: pd.DataFrame
    curves: pd.DataFrame
    is_flawed: BoolArray


def diagnose(
    model: CountModel,
    table: CountTable,
    factors: FloatArray | None,
    random_state: int,
    mapper: Mapper = serial_map,
) -> Checked:
    rng, conditions = np.random.default_rng(random_state), model.conditions(table, factors)
    checked = conditions
    if table.n_rows > _MOST_CHECKED_ROWS:
        rows = np.sort(rng.choice(table.n_rows, _MOST_CHECKED_ROWS, replace=False))
        checked = model.conditions(
            table.resampled(rows), None if factors is None else factors[:, rows]
        )
    jitter = rng.random(len(checked.exposure))
    level = _FALSE_ALARM_RATE / table.n_columns / 3  # two tails of the variance, and the shape

    is_flawed = np.zeros(table.n_columns, dtype=bool)

    def describe(node: int) -> tuple[dict[str, Any], list[tuple[Any, ...]]]:
        name, equation = model.names[node], model.equations[node]
        counts, fitted = table.column(node), model.distribution(node, conditions)
        n_coefs, mean = equation.coefs.shape[1], fitted.mean
        pearson = ((counts - mean) ** 2 / (fitted.variance + 1e-300)).sum()
        verdict = "constant"
        if table.varying[node]:
            sampled = fitted if checked is conditions else model.distribution(node, checked)
            own = checked.column(node)
            quantiles = sampled.cdf(own - 1) + jitter * np.exp(sampled.log_pmf(own))
            verdict = _verdict(quantiles, n_coefs, level)
            is_flawed[node] = verdict != "ok" or _is_uneven(quantiles, sampled.mean, level)
        row = {
            "node": name,
            "n_parents": len(equation.parents),
            "family": equation.family,
            "size": equation.size,
            "dispersion": pearson / max(table.n_rows - n_coefs, 1),
            "fit": verdict,
        }
        row["mechanism"], row["description"] = in_words(equation)
        if not equation.parents:
            return row, []
        parent = _strongest_parent(equation)
        shown = (parent, table.column(parent)), (node, counts), (node, mean)
        points = _curve(*(model.scales[j].rates(x, conditions.exposure) for j, x in shown))
        return row, [(name, model.names[parent], *point) for point in points]

    nodes, curves = zip(*mapper(describe, range(table.n_columns)), strict=True)
    points = pd.DataFrame(chain(*curves), columns=CURVE_COLUMNS)
    return Checked(model, pd.DataFrame(nodes), points, is_flawed)


def in_words(equation: Equation) -> tuple[str, str]:
    """The mechanism's name and description."""
    mechanism = BY_NAME[equation.mechanism]
    if equation.parents:
        return mechanism.name, mechanism.description
    if mechanism.acts_without_parents:
        return mechanism.name, f"no parents; {mechanism.name.replace('_', ' ')}"
    return "none", "no parents"


def _verdict(quantiles: FloatArray, n_coefs: int, level: float) -> str:
    """By randomised quantile residuals (Dunn and Smyth 1996).

    Unlike Pearson's, they are standard normal under the right model even for rates near zero.
    """
    n, dof = len(quantiles), max(len(quantiles) - n_coefs, 1)
    ratio = (special.ndtri(np.clip(quantiles, 1e-12, 1 - 1e-12)) ** 2).sum() / dof
    if ratio > max(special.chdtri(dof, level) / dof, _TOLERATED_VARIANCE_RATIO):
        return "overdispersed"
    if ratio < min(special.chdtri(dof, 1 - level) / dof, 1 / _TOLERATED_VARIANCE_RATIO):
        return "underdispersed"
    gap = np.abs(np.sort(quantiles) - (np.arange(n) + 0.5) / n).max()
    return (
        "wrong shape"
        if gap > max(special.kolmogi(level) / np.sqrt(n), _TOLERATED_CDF_GAP)
        else "ok"
    )


def _is_uneven(quantiles: FloatArray, mean: FloatArray, level: float) -> bool:
    """A G-test of whether the quantiles are uniform within each band of the fitted mean."""
    bands = np.searchsorted(np.quantile(mean, np.arange(1, _GROUPS) / _GROUPS), mean)
    bins = np.nan_to_num(quantiles * _QUANTILES).astype(int).clip(0, _QUANTILES - 1)
    cells = np.bincount(bands * _QUANTILES + bins, minlength=_GROUPS * _QUANTILES)
    cells = cells.reshape(_GROUPS, _QUANTILES)[np.unique(bands)]
    gain = special.rel_entr(cells, cells.mean(axis=1, keepdims=True)).sum()
    return bool(2 * gain > special.chdtri(cells.size - len(cells), level))


def _strongest_parent(equation: Equation) -> int:
    if equation.trials is not None:
        return equation.trials
    weights, errors = BY_NAME[equation.mechanism].weights(equation)
    return equation.parents[int(np.abs(weights / errors).argmax())]


def _curve(parent: FloatArray, child: FloatArray, fitted: FloatArray) -> list[Any]:
    """Means within bins of the parent. Its zeros are a bin of their own, however many they are."""
    edges: Any = (
        np.quantile(parent[parent > 0], np.arange(_BINS) / _BINS, method="lower")
        if parent.any()
        else []
    )
    bins = np.searchsorted(edges, parent, side="right")
    sizes = np.bincount(bins)
    x, y, squares, curve = (
        np.bincount(bins, values)[sizes > 0] / sizes[sizes > 0]
        for values in (parent, child, child**2, fitted)
    )
    errors = np.sqrt(np.maximum(squares - y**2, 0) / np.maximum(sizes[sizes > 0] - 1, 1))
    return np.column_stack([x, y, errors, curve]).tolist()
