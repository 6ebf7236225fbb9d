"""Edge frequencies over resampled rows."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.errors import CountDataWarning, LearnerFailure
from countdag.graphs import directed_part
from countdag.learners.core.threads import thread_count
from countdag.support.arrays import BoolArray, IntArray
from countdag.support.parameters import check_integer

_MOST_STRATA = 0.1  # a row; resampling within groups loses that share of the variance


def edge_frequencies(
    learn: Callable[[CountTable], BoolArray],
    method: str,
    table: CountTable,
    n_resamples: int,
    random_state: int,
    n_jobs: int,
    progress: bool,
) -> pd.DataFrame:
    """See `GraphLearner.bootstrap`."""
    check_integer("n_resamples", n_resamples, 1)
    check_integer("random_state", random_state, 0)
    graphs = Parallel(thread_count(n_jobs), return_as="generator")(
        delayed(_learn_resample)(learn, table, seed)
        for seed in np.random.SeedSequence(random_state).spawn(n_resamples)
    )
    directed, undirected = np.zeros((2, table.n_columns, table.n_columns), np.int32)
    failures = 0
    for graph in tqdm(graphs, "bootstrap", n_resamples, leave=False, disable=not progress):
        if graph is None:
            failures += 1
        else:
            directed += directed_part(graph)
            undirected += graph & graph.T
    if failures:
        message = f"{method} failed on {failures} of {n_resamples} resamples"
        if failures == n_resamples:
            raise LearnerFailure(message)
        warnings.warn(f"{message}; they count as empty graphs.", CountDataWarning, stacklevel=3)

    either = directed + directed.T + undirected
    parents, children = np.nonzero(either)
    names = np.array(table.names, dtype=object)
    frequencies = pd.DataFrame(
        {
            "parent": names[parents],
            "child": names[children],
            "frequency": directed[parents, children] / n_resamples,
            "reverse_frequency": directed[children, parents] / n_resamples,
            "undirected_frequency": undirected[parents, children] / n_resamples,
            "either_frequency": either[parents, children] / n_resamples,
        }
    )
    return frequencies.sort_values(
        ["frequency", "either_frequency"], ascending=False, ignore_index=True
    )


def strata(table: CountTable) -> IntArray:
    """The finest groups within which rows still vary: by categories and targets, or by targets.

    A row that is alone in its group is drawn every time, which makes every edge look stable.
    """
    by_target = [] if table.interventions is None else [table.interventions.groups]
    for groups in (table.groups, *by_target):
        if len(np.unique(groups)) <= _MOST_STRATA * table.n_rows:
            return groups
    return np.zeros(table.n_rows, dtype=np.int64)


def resampled_rows(groups: IntArray, rng: np.random.Generator) -> IntArray:
    """For each row, a random row of its group."""
    sizes = np.bincount(groups)
    firsts = np.cumsum(sizes) - sizes
    return np.argsort(groups, kind="stable")[firsts[groups] + rng.integers(sizes[groups])]


def _learn_resample(
    learn: Callable[[CountTable], BoolArray], table: CountTable, seed: np.random.SeedSequence
) -> BoolArray | None:
    try:
        return learn(table.resampled(resampled_rows(strata(table), np.random.default_rng(seed))))
    except LearnerFailure:
        return None
