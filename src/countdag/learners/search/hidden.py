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
from countdag.learners.search.neighbours import LARGEST_RESIDUAL, residuals
from countdag.learners.search.ordering import Ordering
from countdag.learners.search.stages import Search
from countdag.models.factor_scores import improve_scores
from countdag.models.node import NodeFit

_MOST_FACTORS = 10  # under "auto"
_COLUMNS_A_FACTOR = 4  # with fewer, a factor cannot be told from edges
_STRONG_GAINS = (0.04, 0.02, 0.01)  # a row; in each round, only edges that gain this much are kept
_STEPS = 4  # on the scores, in each round
_MARGIN = 1.25  # over the largest eigenvalue of noise
_FEWEST_LOADED = 6  # columns, by the participation ratio; fewer are a few missing edges
_SUSPICIOUS_DENSITY = 2  # edges a node
_PEER_SHARE = 0.5  # components are tried together if they have this much of the first one's excess


class Explanation(NamedTuple):
    """A search whose fitter holds the factors' scores, its result, and the price of the factors."""

    search: Search
    ordering: Ordering
    price: float = 0.0

    @property
    def evidence(self) -> float:
        return self.ordering.score - self.price

    @property
    def scores(self) -> FloatArray:
        return self.search.fitter.factors


def with_factors(search: Search, n_hidden: int | Literal["auto"]) -> Explanation:
    """The rough search. Under ``auto``, factors are kept if they do better than edges alone."""
    if n_hidden != "auto" and n_hidden > _room(search):
        raise ParameterError(
            f"n_hidden = {n_hidden} needs at least {_COLUMNS_A_FACTOR * n_hidden} varying columns, "
            f"and as many rows; the table has {search.p} and {search.free_rows}."
        )
    best = Explanation(search, search.rough())
    most = min(_room(search), _MOST_FACTORS) if n_hidden == "auto" else n_hidden
    for gain in _STRONG_GAINS if most else ():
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
    if len(_components(search, ordering.fits, 1)):
        return True
    graphs = [search.strongest(ordering, _STRONG_GAINS[0])]
    if len(ordering.edges) > _SUSPICIOUS_DENSITY * search.p:
        graphs.append(search.fitter.roots)
    for fits in graphs:
        if len(found := _components(search, fits, min(_room(search), _MOST_FACTORS))):
            now = Explanation(search, search.roughly(ordering))
            if _refined(now, fits, found, reorder=False).evidence > now.evidence:
                return True
    return False


def _room(search: Search) -> int:
    return min(search.p, search.free_rows) // _COLUMNS_A_FACTOR


def _refined(
    start: Explanation, fits: list[NodeFit], added: FloatArray, *, reorder: bool = True
) -> Explanation:
    """Fit the graph of ``fits`` and the scores in turn, and then search again.

    The scores are drawn from their posterior (stochastic EM). Its mode would not do: being a sum of
    the columns' noise, it is a collider, and would make them depend on each other.
    """
    scores, order = np.vstack([start.scores, added]), start.ordering.order
    for _ in range(_STEPS):
        search = start.search.given(_whitened(scores))
        model = search.model(search.adopted(fits), order)
        situation = model.situation(search.fitter.table, search.fitter.factors)
        situation, information = improve_scores(
            model.equations, model.scales, situation, model.factors
        )
        noise = start.search.tools.rng.normal(size=scores.T.shape)[:, :, None]
        roots = np.linalg.cholesky(information).transpose(0, 2, 1)
        scores = situation.context.dense[model.factors] + np.linalg.solve(roots, noise)[:, :, 0].T
    search = start.search.given(_whitened(scores))
    # The variational bound's price for the scores, and BIC's for the loadings.
    price = 0.5 * np.linalg.slogdet(information)[1].sum()
    price += len(scores) * search.p * search.fitter.design.parameter_price
    ordering = search.rough() if reorder else search.roughly(start.ordering)
    return Explanation(search, ordering, price)


def _components(
    search: Search, fits: list[NodeFit], count: int, *, only_clear: bool = True
) -> FloatArray:
    """The residuals' leading components, or those of them that look like factors."""
    fitter, sample = search.fitter, residuals(search.fitter, fits, search.tools.crew)
    loadings, values, _ = randomized_svd(sample, count, random_state=0)
    noise = (1 + math.sqrt(search.p / sample.shape[1])) ** 2  # Marchenko and Pastur's edge
    excess, n_loaded = values**2 / noise - 1, 1 / ((loadings**4).sum(axis=0) + 1e-30)
    is_clear = (excess > _MARGIN - 1) & (n_loaded > _FEWEST_LOADED)
    is_clear &= excess >= _PEER_SHARE * excess[is_clear].max(initial=0)
    if only_clear and not is_clear.any():
        return np.empty((0, fitter.table.n_rows))
    components = np.zeros((count, len(fitter.kept_rows)))
    for fit, loading in zip(fits, loadings, strict=True):
        components += np.outer(
            loading, fitter.residuals(fit).clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        )
    return _whitened(components[:, fitter.kept_row_of])[is_clear | (not only_clear)]


def _whitened(scores: FloatArray) -> FloatArray:
    """Uncorrelated, with mean 0 and variance 1, and otherwise as near as can be to ``scores``."""
    left, _, right = np.linalg.svd(scores - scores.mean(axis=1, keepdims=True), full_matrices=False)
    return math.sqrt(scores.shape[1]) * left @ right
