"""Hidden common causes, found in the residuals of the graph and then fitted in turn with it.

The table's own principal components also hold what the edges explain, and in the full graph many
weak and false edges have absorbed most of a factor. So the search starts from the strong edges.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from countdag.arrays import FloatArray
from countdag.errors import ParameterError
from countdag.learners.order.screening import residuals
from countdag.learners.order.stages import Search, fits_of
from countdag.models.factor_scores import improve_scores
from countdag.models.mechanisms.base import NodeFit
from countdag.search import tuning
from countdag.search.ordering import Ordering


class Explanation(NamedTuple):
    """A search whose fitter holds the factors' scores, its result, and the penalty of the factors."""

    search: Search
    ordering: Ordering
    penalty: float = 0.0

    @property
    def evidence(self) -> float:
        return self.ordering.score - self.penalty

    @property
    def scores(self) -> FloatArray:
        return self.search.fitter.factors


def with_factors(search: Search, n_hidden: int | Literal["auto"]) -> Explanation:
    """The rough search. Under ``auto``, factors are kept if they do better than edges alone."""
    if n_hidden != "auto" and n_hidden > _room(search):
        raise ParameterError(
            f"n_hidden = {n_hidden} needs at least {tuning.COLUMNS_A_FACTOR * n_hidden} varying columns, "
            f"and as many rows; the table has {search.p} and {search.fitter.free_rows}."
        )
    best = Explanation(search, search.rough())
    most = min(_room(search), tuning.MOST_FACTORS) if n_hidden == "auto" else n_hidden
    for gain in tuning.STRONG_GAINS if most else ():
        graphs, n_new = [best.search.strongest(best.ordering, gain)], most - len(best.scores)
        if not len(best.scores):  # a strong factor has passed into the strong edges too
            graphs.append(search.fitter.roots)
        trials = []
        for fits in graphs if n_new else ():
            if len(found := _components(best.search, fits, n_new, only_clear=n_hidden == "auto")):
                trials.append(_refined(best, fits, found))
        winner = max(trials, key=lambda trial: trial.evidence, default=None)
        if winner and (n_hidden != "auto" or winner.evidence > best.evidence):
            best = winner
        elif len(best.scores):
            best, most = _refined(best, graphs[0], best.scores[:0]), len(best.scores)
        else:
            break
    return best


def shows_a_factor(search: Search, ordering: Ordering) -> bool:
    """Whether one stands out in the residuals, or would do better than many of the edges."""
    if not _room(search):
        return False
    if len(_components(search, fits_of(ordering), 1)):
        return True
    graphs = [search.strongest(ordering, tuning.STRONG_GAINS[0])]
    if len(ordering.edges) > tuning.SUSPICIOUS_DENSITY * search.p:
        graphs.append(search.fitter.roots)
    for fits in graphs:
        if len(found := _components(search, fits, min(_room(search), tuning.MOST_FACTORS))):
            now = Explanation(search, search.adopt(ordering))
            if _refined(now, fits, found, reorder=False).evidence > now.evidence:
                return True
    return False


def _room(search: Search) -> int:
    return min(search.p, search.fitter.free_rows) // tuning.COLUMNS_A_FACTOR


def _refined(
    start: Explanation, fits: list[NodeFit], added: FloatArray, *, reorder: bool = True
) -> Explanation:
    """Fit the graph of ``fits`` and the scores in turn, and then search again.

    The scores are drawn from their posterior (stochastic EM). Its mode would not do: being a sum of
    the columns' noise, it is a collider, and would make them depend on each other.
    """
    scores, order = np.vstack([start.scores, added]), start.ordering.order
    for _ in range(tuning.FACTOR_STEPS):
        search = start.search.given(_whitened(scores))
        model = search.model(search.refitted(fits), order)
        conditions = model.conditions(search.fitter.table, search.fitter.factors)
        conditions, information = improve_scores(
            model.equations, model.scales, conditions, model.factors
        )
        noise = start.search.settings.rng.normal(size=scores.T.shape)[:, :, None]
        roots = np.linalg.cholesky(information).transpose(0, 2, 1)
        scores = conditions.context.dense[model.factors] + np.linalg.solve(roots, noise)[:, :, 0].T
    search = start.search.given(_whitened(scores))
    # The variational bound's penalty for the scores, and BIC's for the loadings.
    penalty = 0.5 * np.linalg.slogdet(information)[1].sum()
    penalty += len(scores) * search.p * search.fitter.design.parameter_penalty
    ordering = search.rough() if reorder else search.adopt(start.ordering)
    return Explanation(search, ordering, penalty)


def _components(
    search: Search, fits: list[NodeFit], count: int, *, only_clear: bool = True
) -> FloatArray:
    """The residuals' leading components, or those of them that look like factors."""
    fitter, sample = search.fitter, residuals(search.fitter, fits)
    loadings, values, _ = randomized_svd(sample, count, random_state=0)
    noise = (1 + math.sqrt(search.p / sample.shape[1])) ** 2  # Marchenko and Pastur's edge
    excess, n_loaded = values**2 / noise - 1, 1 / ((loadings**4).sum(axis=0) + 1e-30)
    is_clear = (excess > tuning.FACTOR_MARGIN - 1) & (n_loaded > tuning.FEWEST_LOADED)
    is_clear &= excess >= tuning.PEER_SHARE * excess[is_clear].max(initial=0)
    if only_clear and not is_clear.any():
        return np.empty((0, fitter.table.n_rows))
    components = np.zeros((count, len(fitter.kept_rows)))
    for fit, loading in zip(fits, loadings, strict=True):
        components += np.outer(
            loading, fitter.residuals(fit).clip(-tuning.LARGEST_RESIDUAL, tuning.LARGEST_RESIDUAL)
        )
    return _whitened(components[:, fitter.kept_row_of])[is_clear | (not only_clear)]


def _whitened(scores: FloatArray) -> FloatArray:
    """Uncorrelated, with mean 0 and variance 1, and otherwise as near as can be to ``scores``."""
    left, _, right = np.linalg.svd(scores - scores.mean(axis=1, keepdims=True), full_matrices=False)
    return math.sqrt(scores.shape[1]) * left @ right
