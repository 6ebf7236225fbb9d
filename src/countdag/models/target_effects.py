"""What each target does to each node: in all, and directly.

A guide breaks a protein, and may leave the count of its RNA as it was. So a target may act on any
node, whether or not it is a column itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from countdag.counts import CountTable
from countdag.counts.interventions import NO_ROWS
from countdag.models.context import relative_offset
from countdag.models.factor_limits import FACTOR_MARGIN
from countdag.support.arrays import BoolArray, FloatArray
from countdag.support.significance import CLEAR_Z

POOLED_ROWS = 30  # a target with so many takes half of its variance from the whole column

COLUMNS = ["target", "node", "log_fold_change", "standard_error", "route"]
_PRIOR_COUNT = 0.5  # seen and expected under each target, so that a knock-out has a finite log
_MOST_STEPS, _TOLERANCE, _LONGEST_STEP = 15, 1e-4, 2.0


class Shifts(NamedTuple):
    """Log fold changes and their standard errors, with a row a target and a column a node."""

    values: FloatArray
    errors: FloatArray

    @property
    def is_clear(self) -> BoolArray:
        return np.abs(self.values) > CLEAR_Z * self.errors


def compared_targets(table: CountTable) -> list[str]:
    """The targets that some rows were spared."""
    given = table.interventions
    return [] if given is None else [name for name in given.rows if name not in given.always_set]


def design_terms(table: CountTable) -> list[int]:
    """The covariates' terms that `mean_design` holds."""
    given = table.covariates
    return [] if given is None else [*given.independent_terms(), *given.private_terms]


def mean_design(table: CountTable) -> sparse.csr_array:
    """A column for the intercept, each covariate's term, and lastly each compared target."""
    terms = np.ones((1, table.n_rows))
    if table.covariates is not None:
        terms = np.vstack([terms, table.covariates.values[design_terms(table)]])
    rows = [
        table.interventions.rows[name] for name in compared_targets(table) if table.interventions
    ]
    starts = np.cumsum([0, *map(len, rows)])
    shape = (table.n_rows, len(rows))
    marks = sparse.csc_array((np.ones(starts[-1]), np.concatenate([NO_ROWS, *rows]), starts), shape)
    return sparse.hstack([sparse.csc_array(terms.T), marks], format="csr")


def shifts(table: CountTable, baseline_of: Callable[[int], FloatArray] | None = None) -> Shifts:
    """Of each column's mean from its baseline, by default the exposure, within the covariates."""
    design, exposure = mean_design(table), np.exp(relative_offset(table))
    n_targets = len(compared_targets(table))
    found = [
        regress(table, j, baseline_of(j) if baseline_of else exposure, design, n_targets)
        for j in range(table.n_columns)
    ]
    return Shifts(*np.transpose(found, (1, 2, 0))[:, -n_targets:])


def is_own_column(table: CountTable) -> BoolArray:
    """With a row a compared target."""
    return np.equal.outer(np.array(compared_targets(table), object), np.array(table.names, object))


def regress(
    table: CountTable, column: int, baseline: FloatArray, design: sparse.csr_array, n_targets: int
) -> tuple[FloatArray, FloatArray]:
    """A column's effects and their errors. They are 0 for the terms that are other columns' own."""
    if table.covariates is None or not (private := table.covariates.private_terms):
        return _poisson_fit(table, table.column(column), baseline, design, n_targets)
    end = design.shape[1] - n_targets
    acts = np.ones(design.shape[1], dtype=bool)
    acts[end - len(private) : end] = np.isin(private, table.private_terms(column))
    found = np.zeros((2, len(acts)))
    found[:, acts] = _poisson_fit(table, table.column(column), baseline, design[:, acts], n_targets)
    return found[0], found[1]


def _poisson_fit(
    table: CountTable,
    counts: FloatArray,
    baseline: FloatArray,
    design: sparse.csr_array,
    n_targets: int,
) -> tuple[FloatArray, FloatArray]:
    """Poisson's estimates, which hold under any dispersion, with errors that allow for it."""
    prior = np.r_[np.zeros(design.shape[1] - n_targets), np.full(n_targets, _PRIOR_COUNT)]
    coefs = np.zeros(len(prior))
    coefs[0] = math.log((counts.sum() + _PRIOR_COUNT) / baseline.sum())

    def scatter(weights: FloatArray) -> FloatArray:
        return (design.T @ (design * weights[:, None])).toarray()

    for _ in range(_MOST_STEPS):
        mean, pull = baseline * np.exp(design @ coefs), prior * np.exp(coefs * (prior > 0))
        information = scatter(mean) + np.diag(pull + 1e-6 + 1e-10 * mean.sum())
        factor = linalg.lu_factor(information, check_finite=False)
        step = linalg.lu_solve(factor, design.T @ (counts - mean) + prior - pull)
        coefs += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < _TOLERANCE:
            break
    # A small group's own residuals understate its noise, so it leans on the whole column's.
    squares = (counts - mean) ** 2 * len(counts) / max(len(counts) - len(coefs), 1)
    excess = (squares - mean).sum() / max((mean**2).sum(), 1e-300)
    usual = mean + excess * mean**2 if excess > 0 else mean * squares.sum() / mean.sum()
    groups = (
        np.zeros(len(counts), int) if table.interventions is None else table.interventions.groups
    )
    sizes = np.bincount(groups)[groups]
    own_share = sizes / (sizes + POOLED_ROWS)
    noise = scatter(own_share * squares + (1 - own_share) * usual) + np.diag(prior)
    inverse = linalg.lu_solve(factor, np.eye(len(coefs)))
    return coefs, np.sqrt(np.einsum("ij,ij->i", inverse @ noise, inverse))


def shared(direct: Shifts, is_known: BoolArray) -> FloatArray:
    """The shifts with their noise taken out. The entries that are not ``is_known`` become 0.

    Targets in one pathway move the same nodes. So the directions in which many targets vary are
    kept, shrunk as is best under white noise (Gavish and Donoho 2017). Of the rest, an entry stays
    only if it is clear by itself.
    """
    values, errors = np.where(is_known, direct.values, 0.0), direct.errors
    logs = np.log(errors)
    scale = np.exp(logs.mean(axis=0) + logs.mean(axis=1, keepdims=True) - logs.mean())
    scale = np.maximum(scale, errors / 2)  # a count near zero has a far larger error than its like
    left, sizes, right = np.linalg.svd(values / scale, full_matrices=False)
    short, long = sorted(values.shape)
    ratio, squares = short / long, sizes**2 / long
    is_signal = squares > FACTOR_MARGIN * (1 + math.sqrt(ratio)) ** 2
    kept = np.sqrt(np.maximum((squares - ratio - 1) ** 2 - 4 * ratio, 0)) / np.maximum(squares, 1)
    common = scale * ((left * np.where(is_signal, sizes * kept, 0.0)) @ right)
    rest = values - common
    is_clear = np.abs(rest) > CLEAR_Z * errors
    own = np.where(is_clear, rest - errors**2 / np.where(is_clear, rest, 1.0), 0.0)
    return np.where(is_known, common + own, 0.0)


def effects_table(
    table: CountTable, total: Shifts, direct: Shifts, reaches: BoolArray
) -> pd.DataFrame:
    """``reaches[parent, child]`` marks the edges, by which a target's effect may come."""
    targets = compared_targets(table)
    is_own = is_own_column(table)
    has_moved_parent = (total.is_clear | is_own).astype(np.float32) @ sparse.csr_array(reaches) > 0
    is_mostly_direct = direct.is_clear & (direct.values * total.values > total.values**2 / 2)
    by_graph = has_moved_parent & ~is_mostly_direct & ~is_own
    route = np.select([~total.is_clear, by_graph], ["none", "graph"], "direct")
    pairs = pd.MultiIndex.from_product([targets, table.names], names=COLUMNS[:2])
    columns = dict(zip(COLUMNS[2:], (x.ravel() for x in (*total, route)), strict=True))
    return pd.DataFrame(columns, pairs).reset_index()


def no_effects() -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS).astype(dict.fromkeys(COLUMNS[2:4], float))
