"""What all learners share: input checks, fitted attributes and the bootstrap."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from countdag.arrays import FloatArray, IntArray
from countdag.counts import CountTable, as_count_table, quote_names
from countdag.errors import CountDataWarning, ParameterError
from countdag.graphs import GraphKind, edge_list
from countdag.learners.core.bootstrap import edge_frequencies

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class LearnedGraph:
    """A learner's answer. ``details`` holds plain values, such as the engine or tuning used."""

    weights: FloatArray
    order: IntArray | None = None
    details: dict[str, Any] = field(default_factory=dict)


class GraphLearner(BaseEstimator, ABC):
    """Base of the learners; a subclass implements `_learn`.

    Attributes
    ----------
    adjacency_matrix_ : (p, p) floats
        ``[parent, child]`` is the edge's weight, or 1 if the method has none. An undirected edge
        sets both entries.
    causal_order_ : (p,) ints, or None for an undirected graph
        Column positions, causes first.
    edges_ : DataFrame
        ``parent``, ``child``, ``weight`` and ``directed``, one row an edge.
    node_names_ : list of str
        The column names, or x0, x1, ...
    details_ : dict
        What the fit chose or ran into.
    """

    graph_kind: ClassVar[GraphKind] = "dag"
    takes_exposure: ClassVar[bool] = False

    def fit(self, X: Any, y: Any = None, *, exposure: Any = None, progress: bool = False) -> Self:
        """Learn the graph of ``X``: an array, DataFrame or sparse matrix, one observation a row.

        ``exposure`` is a positive number a row, such as a library size, that multiplies every
        rate. ``progress`` shows a bar on stderr. ``y`` is ignored.
        """
        table = self._checked_table(X, exposure)
        _warn_about_columns(table)
        with tqdm(desc=type(self).__name__, disable=not progress, leave=False) as bar:
            learned = self._learn(table, bar)
        self.n_features_in_ = table.n_columns
        self.node_names_ = list(table.names)
        if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
            self.feature_names_in_ = np.array(table.names, dtype=object)
        else:
            self.__dict__.pop("feature_names_in_", None)
        self._store(learned, table)
        return self

    def bootstrap(
        self,
        X: Any,
        n_resamples: int = 100,
        *,
        exposure: Any = None,
        random_state: int = 0,
        n_jobs: int = 1,
        progress: bool = False,
    ) -> pd.DataFrame:
        """How often each edge returns when the rows are resampled. The learner is left as it is.

        One row for each ordered pair that was ever joined: ``frequency`` of parent -> child,
        ``reverse_frequency``, ``undirected_frequency``, and their sum ``either_frequency``.
        """
        table = self._checked_table(X, exposure)
        return edge_frequencies(self, table, n_resamples, random_state, n_jobs, progress)

    def to_networkx(self) -> "nx.DiGraph":
        """The graph on named nodes. An undirected edge is two arcs with ``directed=False``."""
        import networkx as nx

        check_is_fitted(self)
        graph = nx.DiGraph()
        graph.add_nodes_from(self.node_names_)
        for edge in self.edges_.to_dict("records"):
            parent, child = edge.pop("parent"), edge.pop("child")
            graph.add_edges_from([(parent, child, edge)])
            if not edge["directed"]:
                graph.add_edges_from([(child, parent, edge)])
        return graph

    @abstractmethod
    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        """Learn the graph without changing ``self``. Constant columns must end up isolated."""

    def _check_parameters(self) -> None:
        """Raise `ParameterError` for a bad setting."""

    def _min_rows(self) -> int:
        return 3

    def _checked_table(self, X: Any, exposure: Any) -> CountTable:
        self._check_parameters()
        if exposure is not None and not self.takes_exposure:
            raise ParameterError(f"{type(self).__name__} takes no exposure; OrderSearch and MRS do")
        return as_count_table(X, exposure, min_rows=self._min_rows())

    def _store(self, learned: LearnedGraph, table: CountTable) -> None:
        self.adjacency_matrix_ = np.asarray(learned.weights, dtype=np.float64)
        self.causal_order_ = learned.order
        self.details_ = learned.details
        parents, children, directed = edge_list(learned.weights)
        names = np.array(table.names, dtype=object)
        self.edges_ = pd.DataFrame(
            {
                "parent": names[parents],
                "child": names[children],
                "weight": self.adjacency_matrix_[parents, children],
                "directed": directed,
            }
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags


def _warn_about_columns(table: CountTable) -> None:
    constant = [name for name, varies in zip(table.names, table.varying, strict=True) if not varies]
    if constant:
        message = f"Constant columns become isolated nodes: {quote_names(constant)}."
        warnings.warn(message, CountDataWarning, stacklevel=3)
    if groups := table.duplicate_columns():
        listed = "; ".join(quote_names(group) for group in groups[:10])
        more = f"; and {len(groups) - 10} more groups" if len(groups) > 10 else ""
        message = f"Duplicated columns cannot be told apart: {listed}{more}."
        warnings.warn(message, CountDataWarning, stacklevel=3)
