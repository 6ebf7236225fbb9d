"""Rank methods and test their differences, always on tables that the compared methods share.

Each function takes ``values``, with a row for each table and a column for each method. A run that
gave no graph, or no value of the metric, is missing there.
"""

import gc
import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads scipy.stats only when it is used

from countdag.study.paper.verdicts import MAX_LOST

SIGNIFICANCE = 0.05


class Difference(NamedTuple):
    """One method's mean less another's, with its 95% interval, over the ``pairs`` of runs."""

    difference: float = math.nan
    difference_low: float = math.nan
    difference_high: float = math.nan
    pairs: int = 0
    p_value: float = math.nan
    p_holm: float = math.nan


def shared_values(values: pd.DataFrame) -> pd.DataFrame:
    """The methods that seldom lack a value, on the tables where none of them does.

    A method that gives up on hard tables has too good a mean on the rest, so it is left out.
    """
    is_steady = values.isna().sum() <= MAX_LOST * len(values)
    return values.loc[:, is_steady].dropna()


def best_methods(values: pd.DataFrame, side: str | None) -> list[str]:
    """Those with the best mean on the shared tables. Of equals, they have the most values."""
    means = shared_values(values).mean().dropna()
    if side is None or means.empty:
        return []
    leaders = means.index[means == (means.max() if side == "high" else means.min())]
    counts = values[leaders].count()
    return list(counts.index[counts == counts.max()])


def differences_from(reference: str, values: pd.DataFrame) -> dict[str, Difference]:
    """Each other method less a ``reference`` that was named beforehand."""
    pairs = [(name, reference) for name in values.columns if name != reference]
    return {name: found for (name, _), found in _corrected(values, pairs).items()}


def differences_from_best(best: str, values: pd.DataFrame) -> dict[str, Difference]:
    """Each other method less the ``best``. The data chose that, so every pair counts as tested."""
    others = [name for name in values.columns if name != best]
    names: list[str] = [*others, best]
    found = _corrected(values, list(combinations(names, 2)))
    return {name: found[name, best] for name in others}


def _corrected(
    values: pd.DataFrame, pairs: Sequence[tuple[str, str]]
) -> dict[tuple[str, str], Difference]:
    """The pairs' differences, with Holm's (1979) correction for the number of their tests."""
    found = {pair: paired_difference(values[pair[0]] - values[pair[1]]) for pair in pairs}
    if tested := [pair for pair in pairs if not math.isnan(found[pair].p_value)]:
        corrected = _holm([found[pair].p_value for pair in tested])
        for pair, p_holm in zip(tested, corrected, strict=True):
            found[pair] = found[pair]._replace(p_holm=p_holm)
    return found


def _holm(p_values: list[float]) -> list[float]:
    from statsmodels.stats.multitest import multipletests

    gc.freeze()  # or each call would search the whole process for garbage, for a quarter second
    try:
        return multipletests(p_values, method="holm")[1].tolist()
    finally:
        gc.unfreeze()


def paired_difference(differences: pd.Series) -> Difference:
    """Student's two-sided test and interval, on the tables where both methods have a value."""
    gaps = differences.dropna().to_numpy(float)
    if len(gaps) < 2:
        return Difference(gaps[0], pairs=1) if len(gaps) else Difference()
    if gaps.std() <= 1e-9 * np.abs(gaps).max():
        # Equal gaps have no t statistic. The sign test is what is left.
        p_value = 2.0 ** (1 - len(gaps)) if gaps.any() else 1.0
        return Difference(gaps.mean(), pairs=len(gaps), p_value=p_value)
    test = scipy.stats.ttest_1samp(gaps, 0)
    low, high = test.confidence_interval()
    return Difference(gaps.mean(), low, high, len(gaps), float(test.pvalue))
