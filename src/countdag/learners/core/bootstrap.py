"""Edge frequencies over resampled rows."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from tqdm import tqdm

from countdag.arrays import BoolArray
from countdag.counts import CountTable
from countdag.errors import CountDataWarning, LearnerFailure
from countdag.graphs import directed_part
from countdag.learners.core.threads import thread_count
from countdag.parameters import check_integer

if TYPE_CHECKING:
    from countdag.learners.core.base import GraphLearner


def edge_frequencies(
    learner: "GraphLearner",
    table: CountTable,
    n_resamples: int,
    random_state: int,
    n_jobs: int,
    progress: bool,
) -> pd.DataFrame:
    """See `GraphLearner.bootstrap`."""
    check_integer("n_resamples", n_resamples, 1)
    check_integer("random_state", random_state, 0)
    learner = clone(learner)
    if "n_jobs" in learner.get_params():
        learner.set_params(n_jobs=1)
    graphs = Parallel(thread_count(n_jobs), return_as="generator")(
        delayed(_learn_resample)(learner, table, seed)
        for seed in np.random.SeedSequence(random_state).spawn(n_resamples)
    )
    directed, undirected = np.zeros((2, table.n_columns, table.n_columns))
    failures = 0
    for graph in tqdm(graphs, "bootstrap", n_resamples, leave=False, disable=not progress):
        if graph is None:
            failures += 1
        else:
            directed += directed_part(graph)
            undirected += graph & graph.T
    if failures:
        message = f"{type(learner).__name__} failed on {failures} of {n_resamples} resamples"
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


def _learn_resample(
    learner: "GraphLearner", table: CountTable, seed: np.random.SeedSequence
) -> BoolArray | None:
    rows = np.random.default_rng(seed).integers(table.n_rows, size=table.n_rows)
    try:
        return learner._learn(table.resampled(rows), tqdm(disable=True)).weights != 0
    except LearnerFailure:
        return None
