"""Hidden common causes, found in the residuals of the graph and then fitted in turn with it.

In the full graph many weak and false edges have absorbed most of a factor. The table's own
principal components also hold what true edges explain. So both no edges and the strong ones are
tried as a start.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from countdag.errors import ParameterError
from countdag.learners.core.density import n_beside_the_hub
from countdag.learners.order.screening import residuals
from countdag.learners.order.stages import SUSPICIOUS_DENSITY, Search, fits_of
from countdag.models.count_model import CountModel
from countdag.models.factor_limits import COLUMNS_A_FACTOR, FACTOR_MARGIN, NEW_FACTORS
from countdag.models.factor_scores import improve_scores
from countdag.models.mechanisms.base import NodeFit
from countdag.search.ordering import Ordering
from countdag.support.arrays import FloatArray
from countdag.support.significance import LARGEST_RESIDUAL

STRONG_GAINS = (0.04, 0.02, 0.01)  # a row; each round keeps only the edges that gain this much
FACTOR_STEPS = 4  # of stochastic EM on the scores, in each round
FACTOR_DISCOUNT = 0.9  # on the scores' penalty, as a few steps of EM leave the bound that loose
FEWEST_LOADED = 6  # columns, by the participation ratio; fewer are a few missing edges
LOADED_SHARE = 0.7  # of a narrow table's columns will do instead
EDGE_SURCHARGE = 0.5  # of its penalty
PEER_SHARE = 0.5  # components are tried together if they have this much of the first one's excess


class Explanation(NamedTuple):
    """A search whose fitter holds the factors' scores, its result, and the factors' penalty."""

    search: Search
    ordering: Ordering
    penalty: float = 0.0

    @property
    def evidence(self) -> float:
        """Many edges can mimic a factor, so each pays more here. A hub's do not: it is measured."""
        surcharge = EDGE_SURCHARGE * self.ordering.stepwise.score.penalty
        return (
            self.ordering.score - self.penalty - surcharge * n_beside_the_hub(self.ordering.edges)
        )

    @property
    def scores(self) -> FloatArray:
        return self.search.fitter.factors


def with_factors(search: Search, n_hidden: int | Literal["auto"]) -> tuple[Search, Ordering]:
    """The rough search. Under ``auto``, factors are kept if they do better than edges alone."""
    if n_hidden != "auto" and n_hidden > _room(search):
        raise ParameterError(
            f"n_hidden = {n_hidden} needs at least {COLUMNS_A_FACTOR * n_hidden} varying "
            f"columns, and as many rows; the table has {search.p} and {search.fitter.free_rows}."
        )
    if n_hidden == 0 or not _room(search):
        return search, search.rough()
    sample = search.on_a_sample()
    best = _best_explanation(sample, n_hidden)
    if sample is search:
        return best.search, best.ordering
    if len(best.scores):
        model = best.search.model(fits_of(best.ordering), best.ordering.order)
        scores = model.likeliest_factors(search.fitter.table)
        search = search.given(_whitened(_drawn_scores(model, search, scores)[0]))
    return search, search.rough(best.ordering)


def _best_explanation(search: Search, n_hidden: int | Literal["auto"]) -> Explanation:
    best, is_auto = Explanation(search, search.rough()), n_hidden == "auto"
    most = _room(search) if n_hidden == "auto" else min(n_hidden, _room(search))
    for gain in STRONG_GAINS:
        room = most - len(best.scores)
        proposals = _proposals(best.search, best.ordering, gain, room, is_auto) if room else ()
        to_beat = best.evidence if is_auto and not len(best.scores) else None
        trials = [_refined(best, fits, found, to_beat) for fits, found in proposals]
        winner = max(trials, key=lambda trial: trial.evidence, default=None)
        if winner and (not is_auto or winner.evidence > best.evidence):
            best = winner
        elif len(best.scores):
            strong = best.search.strongest(best.ordering, gain)
            best, most = _refined(best, strong, best.scores[:0]), len(best.scores)
        else:
            break
    return best


def _room(search: Search) -> int:
    return min(search.p, search.fitter.free_rows) // COLUMNS_A_FACTOR


def _proposals(
    search: Search, ordering: Ordering, gain: float, room: int, is_auto: bool
) -> Iterator[tuple[list[NodeFit], FloatArray]]:
    """Graphs from which to fit more factors, each with the scores of those factors."""
    is_dense = len(ordering.edges) > SUSPICIOUS_DENSITY * search.p
    # A strong factor has passed into the strong edges too.
    for fits in (search.strongest(ordering, gain), search.fitter.roots):
        count = min(room, NEW_FACTORS) if is_auto else room
        found, n_leading = _components(search, fits, count, only_clear=is_auto)
        if n_leading:
            yield fits, found[:n_leading]
        if len(found) > n_leading and is_dense and is_auto:
            yield fits, found


def _refined(
    start: Explanation, fits: list[NodeFit], added: FloatArray, to_beat: float | None = None
) -> Explanation:
    """Fit the graph of ``fits`` and the scores in turn, and then search again.

    Factors that miss the evidence ``to_beat`` in the present order are spared that search.
    """
    scores, order = np.vstack([start.scores, added]), start.ordering.order
    for _ in range(FACTOR_STEPS):
        search = start.search.given(_whitened(scores))
        model = search.model(search.refitted(fits), order)
        scores, information = _drawn_scores(model, search, search.fitter.factors)
    search = start.search.given(_whitened(scores))
    # The variational bound's penalty for the scores, and BIC's for the loadings.
    penalty = 0.5 * np.linalg.slogdet(information)[1].sum()
    penalty *= FACTOR_DISCOUNT
    penalty += len(scores) * search.p * search.fitter.design.parameter_penalty
    if to_beat is not None:
        same_order = Explanation(search, search.adopt(start.ordering), penalty)
        if same_order.evidence < to_beat:
            return same_order
    return Explanation(search, search.rough(), penalty)


def _drawn_scores(
    model: CountModel, search: Search, scores: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """One step of stochastic EM: a draw from the scores' posterior, and its information.

    The mode would not do. Being a sum of the columns' noise, it is a collider, and would make them
    depend on each other.
    """
    conditions = model.conditions(search.fitter.table, scores)
    conditions, information = improve_scores(
        model.equations, model.scales, conditions, model.factors
    )
    noise = search.settings.rng.normal(size=scores.T.shape)[:, :, None]
    roots = np.linalg.cholesky(information).transpose(0, 2, 1)
    modes = conditions.context.dense[model.factors]
    return modes + np.linalg.solve(roots, noise)[:, :, 0].T, information


def _components(
    search: Search, fits: list[NodeFit], count: int, *, only_clear: bool = True
) -> tuple[FloatArray, int]:
    """The residuals' first components, or those that look like factors; and how many lead."""
    fitter, sample = search.fitter, residuals(search.fitter, fits)
    loadings, values, _ = randomized_svd(sample, count, random_state=0)
    noise = (1 + math.sqrt(search.p / sample.shape[1])) ** 2  # Marchenko and Pastur's edge
    excess, n_loaded = values**2 / noise - 1, 1 / ((loadings**4).sum(axis=0) + 1e-30)
    fewest = min(FEWEST_LOADED, LOADED_SHARE * search.p)
    is_clear = (excess > FACTOR_MARGIN - 1) & (n_loaded > fewest)
    if only_clear:
        loadings, excess = loadings[:, is_clear], excess[is_clear]
    if not len(excess):
        return np.empty((0, fitter.table.n_rows)), 0
    components, largest = np.zeros((len(excess), len(fitter.kept_rows))), LARGEST_RESIDUAL
    for fit, loading in zip(fits, loadings, strict=True):
        components += np.outer(loading, fitter.residuals(fit).clip(-largest, largest))
    n_leading = int((excess >= PEER_SHARE * excess[0]).sum()) if only_clear else count
    return _whitened(components[:, fitter.kept_row_of]), n_leading


def _whitened(scores: FloatArray) -> FloatArray:
    """Uncorrelated, with mean 0 and variance 1, and otherwise as near as can be to ``scores``."""
    left, _, right = np.linalg.svd(scores - scores.mean(axis=1, keepdims=True), full_matrices=False)
    return math.sqrt(scores.shape[1]) * left @ right
