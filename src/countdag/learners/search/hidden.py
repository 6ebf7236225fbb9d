"""Hidden common causes, found in the residuals of the graph and then fitted in turn with it.

The table's own principal components would not do: they also hold what the edges explain.
"""

import math
from typing import Literal

import numpy as np
from sklearn.utils.extmath import randomized_svd

from countdag.arrays import BoolArray, FloatArray
from countdag.errors import ParameterError
from countdag.learners.search.neighbours import residuals
from countdag.learners.search.ordering import Ordering
from countdag.learners.search.stages import Search
from countdag.models.factor_scores import improve_scores

_MOST_FACTORS = 10  # under "auto"
_COLUMNS_A_FACTOR = 4  # with fewer, a factor cannot be told from edges
_MARGIN = 1.25  # over the largest eigenvalue of noise
_ROUNDS, _STEPS = 3, 4  # searches, and steps on the scores before each


def with_factors(
    search: Search, ordering: Ordering, n_hidden: int | Literal["auto"]
) -> tuple[Search, Ordering]:
    """A search whose fitter holds the factors' scores, and its rough result."""
    room = min(search.p // _COLUMNS_A_FACTOR, search.free_rows // _COLUMNS_A_FACTOR)
    if n_hidden != "auto" and n_hidden > room:
        raise ParameterError(
            f"n_hidden = {n_hidden} needs at least {_COLUMNS_A_FACTOR * n_hidden} varying columns, "
            f"and as many rows; the table has {search.p} and {search.free_rows}."
        )
    wanted = min(room, _MOST_FACTORS) if n_hidden == "auto" else n_hidden
    for _ in range(_ROUNDS if wanted else 0):
        scores = search.fitter.factors
        if n_new := wanted - len(scores):
            found, is_clear = _components(search, ordering, n_new)
            scores = np.vstack([scores, found[is_clear] if n_hidden == "auto" else found])
        if not len(scores):
            break
        for _ in range(_STEPS):
            search, fits = search.given(scores), ordering.fits
            fitter = search.fitter
            model = search.model(
                ordering,
                [fitter.fit(fit.parents, fitter.roots[fit.node], fit.mechanism) for fit in fits],
            )
            situation = model.situation(search.fitter.table, scores)
            situation, _ = improve_scores(model.equations, model.scales, situation, model.factors)
            scores = _whitened(situation.context.dense[model.factors])
        search = search.given(scores)
        ordering = search.rough()
    return search, ordering


def count_factors(search: Search, ordering: Ordering) -> int:
    """How many factors stand out in the residuals."""
    most = min(search.p // _COLUMNS_A_FACTOR, search.free_rows // _COLUMNS_A_FACTOR, 1)
    return int(_components(search, ordering, most)[1].sum()) if most else 0


def _components(search: Search, ordering: Ordering, count: int) -> tuple[FloatArray, BoolArray]:
    """The residuals' leading components, and whether each is beyond Marchenko and Pastur's edge."""
    scores = residuals(search.fitter, ordering.fits, search.tools.crew)
    loadings, values, _ = randomized_svd(scores, count, random_state=0)
    edge = (1 + math.sqrt(search.p / scores.shape[1])) ** 2
    components = np.zeros((count, len(search.fitter.kept_rows)))
    for fit, loading in zip(ordering.fits, loadings, strict=True):
        components += loading[:, None] * np.clip(search.fitter.residuals(fit), -4, 4)
    return _whitened(components[:, search.fitter.kept_row_of]), values**2 > _MARGIN * edge


def _whitened(scores: FloatArray) -> FloatArray:
    """Uncorrelated, with mean 0 and variance 1, and otherwise as near as can be to ``scores``."""
    left, _, right = np.linalg.svd(scores - scores.mean(axis=1, keepdims=True), full_matrices=False)
    return math.sqrt(scores.shape[1]) * left @ right
