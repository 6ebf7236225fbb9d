"""Greedy equivalence search with the Gaussian BIC, a baseline of Park and Park (2019)."""

import numpy as np
from tqdm import tqdm

from countdag.arrays import BoolArray
from countdag.counts import CountTable
from countdag.learners.base import GraphLearner, LearnedGraph
from countdag.learners.gaussian import ges_fast
from countdag.learners.gaussian.correlations import Correlations
from countdag.learners.gaussian.engines import Library
from countdag.learners.gaussian.equivalence_class import EquivalenceClass, Move
from countdag.parameters import check_integer, check_number

CAUSAL_LEARN = Library("causal-learn", max_columns=20)


class GES(GraphLearner):
    """Greedy equivalence search (Chickering 2002), treating the counts as Gaussian.

    Inserts the edge that most raises the BIC until none does, then deletes edges likewise. The
    result is a CPDAG: ``adjacency_matrix_[parent, child]`` is 1, both ways for an undirected edge.
    ``causal_order_`` is that of one DAG in the class.

    Parameters
    ----------
    engine : "auto", "causal-learn" or "fast"
        Both make the same moves, unless scores tie. "auto" is causal-learn up to 20 columns. Its
        time doubles with each neighbour of a hub, so prefer "fast" for star-like graphs.
    penalty : float
        An edge costs ``penalty * log(n) / 2``, so 1 is the BIC. With more columns than rows the
        BIC adds parents until nodes fit perfectly; a larger penalty keeps the graph sparse.
    max_parents : int or None
        No edge is inserted into a node that has this many directed edges pointing at it. As in
        causal-learn, edges that become directed can still take a node past the cap.

    Attributes
    ----------
    details_ : dict
        ``engine``; ``cap_hits``, the number of nodes that reached ``max_parents``; ``ridge``, added
        to a singular correlation matrix; ``copied_columns``, the number of columns that are linear
        in an earlier one and are joined to that one alone.

    Examples
    --------
    >>> from countdag.simulate import PoissonSEM
    >>> counts = PoissonSEM().draw(n=200, p=30, d=1, seed=0).counts
    >>> model = GES().fit(counts)
    >>> model.adjacency_matrix_.shape, model.details_["engine"]
    ((30, 30), 'fast')
    """

    graph_kind = "cpdag"

    def __init__(
        self, engine: str = "auto", penalty: float = 1.0, max_parents: int | None = None
    ) -> None:
        self.engine = engine
        self.penalty = penalty
        self.max_parents = max_parents

    def _check_parameters(self) -> None:
        CAUSAL_LEARN.check_engine(self.engine)
        check_number("penalty", self.penalty, 0, strict=True)
        if self.max_parents is not None:
            check_integer("max_parents", self.max_parents, 1)

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        engine = CAUSAL_LEARN.choose_engine(self.engine, table.n_columns)
        correlations = Correlations.of(table.values)
        dag, moves = self._search(engine, correlations, progress)
        cap_hits = self._count_capped_nodes(moves, correlations.n_nodes)
        return correlations.learned_graph(dag, {"engine": engine, "cap_hits": cap_hits})

    def _search(
        self, engine: str, correlations: Correlations, progress: tqdm
    ) -> tuple[BoolArray, list[Move]]:
        graph, moves = EquivalenceClass(correlations.n_nodes), list[Move]()
        if correlations.n_nodes < 2:
            return graph.dag, moves
        if engine != "fast":
            with CAUSAL_LEARN.required_by("GES"):
                from countdag.learners.gaussian import ges_library
            return ges_library.search(correlations, self.penalty, self.max_parents)
        for move in ges_fast.search(graph, correlations, self.penalty, self.max_parents):
            moves.append(move)
            progress.update()
        return graph.dag, moves

    def _count_capped_nodes(self, moves: list[Move], n_nodes: int) -> int:
        if self.max_parents is None:
            return 0
        graph, capped = EquivalenceClass(n_nodes), np.zeros(n_nodes, dtype=bool)
        for move in moves:
            if graph.arcs[move.tail, move.head]:  # the deletions have begun
                break
            changed, _ = graph.apply(move)
            capped[changed] |= graph.compelled[changed].sum(axis=1) >= self.max_parents
        return int(capped.sum())
