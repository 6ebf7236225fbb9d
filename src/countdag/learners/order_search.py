"""OrderSearch: a local search over causal orders for the best penalised likelihood."""

import math
from typing import Literal

import numpy as np
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.glm.likelihood.fitter import FAMILY_CHOICES, NodeFitter
from countdag.learners.core.base import LearnedGraph
from countdag.learners.core.count_learner import CountLearner
from countdag.learners.core.knowledge import PriorKnowledge, constraints_for
from countdag.learners.search.ordering import Ordering
from countdag.learners.search.stepwise import ROUGH, THOROUGH, FitStore, ParentSearch
from countdag.models.count_model import ParentTransform
from countdag.models.refit import features_of, relative_offset
from countdag.parameters import check_choice, check_integer, check_number

_AUTO_RESTARTS = 8
_AUTO_WORK = 2e7  # regressions times rows: a measure of time that is the same on every machine
_FIT_TOLERANCE = 2e-3  # in log-likelihood


class OrderSearch(CountLearner):
    """Finds the DAG with the best log-likelihood less a price for each edge.

    It starts from a moments-ratio order, then takes each node out and puts it back at its best
    position until nothing improves. ``adjacency_matrix_[parent, child]`` is non-zero for an edge.

    Parameters
    ----------
    family : "auto", "poisson" or "negbin"
        Each node's distribution given its parents. ``negbin`` fits a size for each node, and
        ``auto`` does so for the nodes where BIC prefers it.
    random_state : int
        Seeds the sweeps and restarts.
    n_restarts : int or "auto"
        Further searches from random orders, whose better parts are kept. ``auto`` runs up to 8,
        and fewer on tables where a search is costly.
    penalty : float
        Multiplies the price of an edge. A larger one draws fewer edges.
    max_parents : int, optional
        No parent is added to a node that has this many.
    prior_knowledge : PriorKnowledge, optional
    parent_transform : "identity" or "log1p"
        How a parent's count enters its child's log rate.

    Examples
    --------
    >>> from countdag.simulate import ScaledSEM
    >>> truth = ScaledSEM(size=3).draw(n=2000, p=5, d=1, seed=0)
    >>> model = OrderSearch().fit(truth.counts)
    >>> np.array_equal(model.adjacency_matrix_ != 0, truth.adjacency)
    True
    """

    takes_exposure = True

    def __init__(
        self,
        family: Literal["auto", "poisson", "negbin"] = "auto",
        random_state: int = 0,
        *,
        n_restarts: int | Literal["auto"] = "auto",
        penalty: float = 1.0,
        max_parents: int | None = None,
        prior_knowledge: PriorKnowledge | None = None,
        parent_transform: ParentTransform = "identity",
    ) -> None:
        self.family = family
        self.random_state = random_state
        self.n_restarts = n_restarts
        self.penalty = penalty
        self.max_parents = max_parents
        self.prior_knowledge = prior_knowledge
        self.parent_transform = parent_transform

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("family", self.family, FAMILY_CHOICES)
        if self.n_restarts != "auto":
            check_integer("n_restarts (or 'auto')", self.n_restarts, 0)
        check_number("penalty", self.penalty, strict=True)
        if self.max_parents is not None:
            check_integer("max_parents", self.max_parents, 1)

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        n, p = table.values.shape
        features, offset = features_of(table, self.parent_transform), relative_offset(table)
        store = FitStore(
            NodeFitter(table.values, features, offset, self.family, _FIT_TOLERANCE),
            constraints_for(table, self.prior_knowledge),
            max_parents=min(self.max_parents or p, n - 2),
        )
        rng = np.random.default_rng(self.random_state)

        # A rough search finds how dense the graph is, which sets the price for the thorough one.
        rough = ParentSearch(store, self.penalty * 0.5 * math.log(n * p), ROUGH)
        first = Ordering.by_moments_ratio(rough, progress).climb(rng, progress)
        price = self.penalty * edge_price(n, int(table.varying.sum()), int(first.dag.sum()))
        thorough = ParentSearch(store, price, THOROUGH)
        best = first.under(thorough).climb(rng, progress)

        restarts = 0
        while self._wants_restart(restarts, store.n_fits * n):
            rival = Ordering.at_random(rough, rng).climb(rng, progress)
            best.absorb(rival.under(thorough).climb(rng, progress), rng)
            best.climb(rng, progress)
            restarts += 1
        details = {"edge_price": price, "restarts": restarts, "regressions": store.n_fits}
        return LearnedGraph(best.dag.astype(float), np.array(best.order), details)

    def _wants_restart(self, done: int, work: float) -> bool:
        if self.n_restarts == "auto":
            return done < _AUTO_RESTARTS and work < _AUTO_WORK
        return done < self.n_restarts


def edge_price(n: int, p: int, n_edges: int) -> float:
    """BIC's price of a weight, plus the log odds against an edge in a graph this dense.

    The odds are held between even and those of a graph with one neighbour a node.
    """
    pairs, edges = p * (p - 1) / 2, max(n_edges, p / 2, 1)
    return 0.5 * math.log(n) + math.log(max((pairs - edges) / edges, 1.0))
