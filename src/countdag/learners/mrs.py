"""Moments ratio scoring (Park and Park 2019, Algorithm 1)."""

from typing import Literal, get_args

import numpy as np
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.glm.lasso.design import FoldCount
from countdag.glm.lasso.regression import Loss
from countdag.learners.core.base import LearnedGraph
from countdag.learners.core.count_learner import CountLearner
from countdag.learners.core.knowledge import PriorKnowledge, constraints_for
from countdag.learners.core.threads import thread_count, thread_map
from countdag.learners.nodewise.lassos import LambdaRule, LassoTuning, NodewiseLasso
from countdag.learners.nodewise.moments import ExactRanking, LazyRanking
from countdag.models.count_model import ParentTransform
from countdag.support.parameters import check_choice

LARGEST_EXACT_P = 30


class MRS(LassoTuning, CountLearner):
    """Places next the node whose counts look most Poisson given the nodes already placed.

    Each node is regressed on the placed ones by a cross-validated Poisson lasso. Among the lambdas
    within ``n_se`` standard errors of the best, the smallest gives its moments ratio and the
    largest its parents. ``adjacency_matrix_[parent, child]`` is non-zero for an edge.

    Parameters
    ----------
    cv : int or "loo"
        The number of folds.
    n_se : float
        The width of the band of lambdas. A wider one draws fewer edges.
    tuning : "auto", "exact" or "lazy"
        ``exact`` cross-validates every node at every step, as the paper states. ``lazy`` does so
        only where the outcome may change the order. ``auto`` is exact up to 30 columns.
    random_state : int
        Seeds the folds.
    n_jobs : int
        Threads, or -1 for every core. The result does not depend on it.
    loss : "mse" or "deviance"
        The held-out error.
    order_loss : "mse", "deviance" or None
        Another error for the moments ratios, leaving ``loss`` to the choice of parents.
    lambda_rule : "band" or "extrapolated"
        ``band`` is the rule above. ``extrapolated`` scores at the best lambda, and chooses parents
        ``n_se`` times as far above it as the largest lambda within one standard error.
    n_lambdas : int
        Points on the grid.
    prior_knowledge : PriorKnowledge, optional
        Required parents are left unpenalised.
    parent_transform : "identity" or "log1p"
        How a parent's count enters its child's log rate.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> cause = rng.poisson(3, size=500)
    >>> effect = rng.poisson(np.exp(0.5 + 0.3 * cause))
    >>> MRS().fit(np.column_stack([effect, cause])).edges_[["parent", "child"]].values.tolist()
    [['x1', 'x0']]
    """

    takes_exposure = True

    def __init__(
        self,
        cv: FoldCount = 5,
        n_se: float = 2.0,
        tuning: Literal["auto", "exact", "lazy"] = "auto",
        random_state: int = 0,
        n_jobs: int = 1,
        *,
        loss: Loss = "mse",
        order_loss: Loss | None = None,
        lambda_rule: LambdaRule = "band",
        n_lambdas: int = 30,
        prior_knowledge: PriorKnowledge | None = None,
        parent_transform: ParentTransform = "identity",
    ) -> None:
        self.cv = cv
        self.n_se = n_se
        self.tuning = tuning
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.loss = loss
        self.order_loss = order_loss
        self.lambda_rule = lambda_rule
        self.n_lambdas = n_lambdas
        self.prior_knowledge = prior_knowledge
        self.parent_transform = parent_transform

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._check_tuning()
        check_choice("order_loss", self.order_loss, (*get_args(Loss), None))
        check_choice("tuning", self.tuning, ("auto", "exact", "lazy"))
        thread_count(self.n_jobs)

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        p, varying = table.n_columns, table.varying
        known = constraints_for(table, self.prior_knowledge)
        lasso = NodewiseLasso(table, self, transform=self.parent_transform, required=known.required)
        is_exact = self.tuning == "exact" or (self.tuning == "auto" and p <= LARGEST_EXACT_P)
        dag, order = known.required.copy(), []
        progress.reset(p)
        with thread_map(self.n_jobs) as mapper:
            ranking_type = ExactRanking if is_exact else LazyRanking
            ranking = ranking_type(lasso, known.allowed, mapper, self.order_loss)
            for _ in range(p):
                eligible = known.ready(ranking.placed)
                if varying[eligible].all():
                    node = ranking.best(eligible)
                    dag[:, node] |= ranking.parents(node)
                else:  # a constant column has no score and no edges
                    node = int(eligible[varying[eligible].argmin()])
                ranking.place(node)
                order.append(node)
                progress.update()
        lasso.warn()
        details = {
            "tuning": "exact" if is_exact else "lazy",
            "cross_validations": ranking.n_cross_validations,
        }
        return LearnedGraph(dag.astype(float), np.array(order), details)
