"""OrderSearch: a local search over causal orders for the best penalised likelihood."""

import math
from typing import Literal

import numpy as np
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.glm.likelihood import FAMILY_CHOICES, NodeFitter
from countdag.learners.base import LearnedGraph
from countdag.learners.count_learner import CountLearner
from countdag.learners.count_model import ParentTransform
from countdag.learners.knowledge import PriorKnowledge, constraints_for
from countdag.learners.ordering import Ordering
from countdag.learners.refit import features_of, relative_offset
from countdag.learners.stepwise import ParentSearch
from countdag.parameters import check_choice, check_integer, check_number


class OrderSearch(CountLearner):
    takes_exposure = True

    def __init__(
        self,
        family: Literal["auto", "poisson", "negbin"] = "auto",
        random_state: int = 0,
        *,
        n_restarts: int = 0,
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
        check_integer("n_restarts", self.n_restarts, 0)
        check_number("penalty", self.penalty, strict=True)
        if self.max_parents is not None:
            check_integer("max_parents", self.max_parents, 1)

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        n, p = table.values.shape
        features = features_of(table, self.parent_transform)
        search = ParentSearch(
            NodeFitter(table.values, features, relative_offset(table), self.family, tol=2e-3),
            constraints_for(table, self.prior_knowledge),
            edge_price=self.penalty * 0.5 * math.log(n * p),
            max_parents=min(self.max_parents or p, n - 2),
        )
        rng = np.random.default_rng(self.random_state)
        progress.reset(p)
        best = Ordering.by_moments_ratio(search, progress)
        best.climb(rng, progress)
        return LearnedGraph(
            best.dag.astype(float),
            np.array(best.order),
            {"score": best.score, "fits": search.n_fits},
        )
