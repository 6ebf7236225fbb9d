"""Base of the learners whose DAG comes with a model of the counts."""

import warnings
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from countdag.counts import CountTable, quote_names
from countdag.errors import CountDataError, ParameterError, PoorFitWarning
from countdag.graphs import edge_list
from countdag.learners.core.base import GraphLearner, LearnedGraph
from countdag.learners.core.knowledge import PriorKnowledge
from countdag.models.count_model import ParentTransform
from countdag.models.refit import describe_nodes, refit_model
from countdag.parameters import check_choice, check_integer


class CountLearner(GraphLearner):
    """Refits each node on its parents, without a penalty, once the DAG is learned.

    Attributes
    ----------
    model_ : CountModel
    edges_ : DataFrame
        Also has ``naive_std_error``, which ignores that the same data chose the edge.
    nodes_ : DataFrame
        ``node``, ``n_parents``, ``family``, ``size`` (infinite for the Poisson), ``dispersion``
        (Pearson's: near 1 if the family fits) and ``fit``, which is ``ok``, ``constant``,
        ``overdispersed``, ``underdispersed`` or ``wrong shape``.
    """

    # The values for a learner that has no such parameter.
    family: str = "poisson"
    parent_transform: ParentTransform = "identity"
    prior_knowledge: PriorKnowledge | None = None
    random_state: int

    def score(self, X: Any, y: Any = None, *, exposure: Any = None) -> float:
        """The mean log-likelihood of a row of ``X``. Give it rows that `fit` has not seen."""
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame) and hasattr(self, "feature_names_in_"):
            if absent := [name for name in self.node_names_ if name not in X.columns]:
                raise CountDataError(f"X lacks the columns {quote_names(absent)}.")
            X = X[self.node_names_]
        return float(self.model_.log_likelihood(X, exposure).sum(axis=1).mean())

    def sample(
        self, n: int, *, exposure: Any = None, random_state: int | None = None
    ) -> pd.DataFrame:
        """Draw ``n`` rows from the fitted model, by default with the learner's own seed."""
        check_is_fitted(self)
        seed = self.random_state if random_state is None else random_state
        return self.model_.sample(n, exposure, seed)

    def _check_parameters(self) -> None:
        check_integer("random_state", self.random_state, 0)
        check_choice("parent_transform", self.parent_transform, get_args(ParentTransform))
        if not isinstance(self.prior_knowledge, PriorKnowledge | None):
            raise ParameterError(
                "prior_knowledge must be a countdag.PriorKnowledge; "
                f"got {type(self.prior_knowledge).__name__}"
            )

    def _store(self, learned: LearnedGraph, table: CountTable) -> None:
        assert learned.order is not None
        dag = learned.weights != 0
        self.model_ = refit_model(table, dag, learned.order, self.family, self.parent_transform)
        super()._store(replace(learned, weights=self.model_.weights), table)
        parents, children, _ = edge_list(dag)
        self.edges_.insert(3, "naive_std_error", self.model_.std_errors[parents, children])
        self.nodes_ = describe_nodes(self.model_, table, self.random_state)
        self._warn_about_fit()

    def _warn_about_fit(self) -> None:
        misfits = self.nodes_[~self.nodes_["fit"].isin(["ok", "constant"])]
        if misfits.empty:
            return
        listed = "; ".join(
            f"{verdict}: {quote_names(list(group['node']))}"
            for verdict, group in misfits.groupby("fit")
        )
        message = f"Some nodes do not fit their family, so trust their edges less ({listed})."
        if self.family == "poisson" and np.any(misfits["fit"] == "overdispersed"):
            message += " OrderSearch with the family 'auto' allows for overdispersion."
        warnings.warn(message, PoorFitWarning, stacklevel=4)
