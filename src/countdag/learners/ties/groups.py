"""Which labels explain the counts, and the covariates that they become."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse, stats

from countdag.counts import CountTable
from countdag.counts.covariates import Covariate
from countdag.learners.ties.levels import Levels, left_by, unit
from countdag.models.context import relative_offset
from countdag.models.target_effects import mean_design
from countdag.support.arrays import FloatArray, IntArray
from countdag.support.significance import CLEAR_GAIN, CLEAR_Z

TIE_CHANCE = 0.002  # that independent rows pass a test; a tie that is weaker draws no edge
FREE_SHARE = 0.3  # of the rows must be left, after one for each group or series
EFFECT_LABELS = 10  # a label with more values is not taken to be made from the counts
MOST_GROUP_TERMS = 50  # for one label, as a fit's time grows with their square


def group_numbers(column: pd.Series) -> IntArray:
    """From 0. A blank is a label like any other."""
    return pd.factorize(column, use_na_sentinel=False)[0]


def repeating(labels: pd.DataFrame) -> list[str]:
    """The columns that put the rows in groups, the coarsest first."""
    n_groups = labels.nunique(dropna=False).sort_index().sort_values(kind="stable")
    return list(n_groups.index[(n_groups > 1) & (n_groups <= len(labels) / 2)])


def explaining(labels: pd.DataFrame, levels: Levels) -> tuple[dict[str, int], Levels]:
    """The labels that explain some column, with their numbers of groups; and what they leave."""
    found: dict[str, int] = {}
    for name in repeating(labels):
        groups = group_numbers(labels[name])
        n_groups, free = int(groups.max()) + 1, len(labels) - sum(found.values())
        if free - n_groups < FREE_SHARE * len(labels):
            break
        within = levels.within(groups)
        before, after = ((each.values**2).sum(axis=0) + 1e-9 for each in (levels, within))
        ratios = (before / after - 1) * (free - n_groups) / (n_groups - 1)
        if n_groups > MOST_GROUP_TERMS and not _can_draw_an_edge(ratios, n_groups, free):
            continue
        chance = stats.f.sf(ratios.max(), n_groups - 1, free - n_groups) * len(levels.columns)
        if chance < TIE_CHANCE and not _is_an_effect(levels, within, free - n_groups):
            found[name], levels = n_groups, within
    return found, levels


def _can_draw_an_edge(f_ratios: FloatArray, n_groups: int, n_rows: int) -> bool:
    """At worst, the two columns that vary most between the groups do so in step."""
    shares = np.sort((f_ratios - 1) / (f_ratios - 1 + n_rows / n_groups)).clip(0)
    return bool(shares[-2:].prod() * n_rows > CLEAR_Z**2)


def _is_an_effect(levels: Levels, within: Levels, n_rows: int) -> bool:
    """A label that is made from the counts, such as won or lost, ties its causes together."""
    before, after = (_gains(each.values, n_rows) for each in (levels, within))
    made = (after - before > CLEAR_GAIN) & (before < after / 4)
    lost = (before - after > CLEAR_GAIN) & (after < before / 4)
    # Many groups can also hide true ties, by the spread of their levels.
    return bool(made.sum() > lost.sum() and within.groups.max() < EFFECT_LABELS)


def _gains(values: FloatArray, n_rows: int) -> FloatArray:
    """What joining each pair gains in Gaussian log-likelihood."""
    correlations = np.triu(unit(values).T @ unit(values), 1) / len(values)
    return -0.5 * n_rows * np.log1p(-np.minimum(correlations**2, 0.999))


def with_groups(table: CountTable, name: str, labels: pd.Series, given: CountTable) -> CountTable:
    """Each group gets its own level of each column.

    Among many groups a term for each would be slow. The columns' means in the groups then serve
    in their place, which in a linear model gives the same slopes (Mundlak 1978). They also serve
    where the groups lie within a term of the table as it was ``given``, as patients do within
    treatments. Centred within that term, they leave it its effect.
    """
    labels = labels.astype(object).map(str)
    coding, private = Covariate.of(name, labels), {}
    groups = pd.Index(coding.categories).get_indexer(pd.Index(labels))
    outer = _constant_within(mean_design(given), groups)
    if len(coding.categories) > MOST_GROUP_TERMS or outer.shape[1] > 1:
        sizes = np.bincount(groups, np.exp(relative_offset(table)))
        columns = sorted(np.flatnonzero(table.varying).tolist(), key=table.digests.__getitem__)
        logs = [np.log((np.bincount(groups, table.column(j)) + 0.1) / sizes) for j in columns]
        levels = map(tuple, left_by(outer, np.transpose(logs)).T.tolist())
        names = [table.names[column] for column in columns]
        coding = replace(coding, levels=tuple(zip(names, levels, strict=True)))
        if len(columns) > MOST_GROUP_TERMS:  # too many again, so each keeps to its own
            private = {column: [term] for term, column in enumerate(columns)}
    return table.with_covariates([coding], [coding.encode(labels)], private)


def _constant_within(terms: sparse.csr_array, groups: IntArray) -> FloatArray:
    """The terms that do not vary within a group, with one row for each group."""
    firsts = terms[np.unique(groups, return_index=True)[1]]
    return firsts[:, abs(terms - firsts[groups]).sum(axis=0) == 0].toarray()
