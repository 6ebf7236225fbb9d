"""The fixed effects that give each group of rows its own level of each column."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from countdag.counts import CountTable
from countdag.counts.covariates import Covariate
from countdag.counts.labels import pooled
from countdag.design.levels import left_by
from countdag.models.context import relative_offset
from countdag.models.target_effects import mean_design
from countdag.support.arrays import FloatArray, IntArray

MOST_GROUP_TERMS = 50  # for one label, as a fit's time grows with their square


def with_groups(table: CountTable, name: str, labels: pd.Series, given: CountTable) -> CountTable:
    """The table with fixed effects for these groups among its covariates.

    Among many groups a term for each would be slow. The columns' means in the groups then serve
    in their place, which in a linear model gives the same slopes (Mundlak 1978). They also serve
    where the groups lie within a term of the table as it was ``given``, as patients do within
    treatments. Centred within that term, they leave it its effect.
    """
    labels = pooled(labels)
    coding, private = Covariate.of_categories(name, labels), {}
    groups = pd.Index(coding.categories).get_indexer(pd.Index(labels))
    outer = _constant_within(mean_design(given), groups)
    if len(coding.categories) > MOST_GROUP_TERMS or outer.shape[1] > 1:
        sizes = np.bincount(groups, np.exp(relative_offset(table)))
        columns = [column for column in table.canonical_columns if table.varying[column]]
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
