"""Greedy equivalence search that rescores only the nodes a move has changed.

Inserting x -> y raises the BIC by -n/2 log(1 - r^2) less the penalty, where r is the partial
correlation of x and y given y's other parents; deleting it does the reverse. So moves are ranked
by r^2, their *strength*. Ties go to the move that causal-learn tries first.
"""

import math
from collections.abc import Iterator

import numpy as np

from countdag.arrays import BoolArray, FloatArray, IntArray
from countdag.jit import kernel
from countdag.learners.gaussian.correlations import Correlations
from countdag.learners.gaussian.equivalence_class import Clique, EquivalenceClass, Move
from countdag.learners.gaussian.partial import condition_on, squared_partial_correlation
from countdag.learners.gaussian.paths import reachable

STRENGTH_STEPS = 1e12  # strengths are rounded, so that equal ones tie however they were computed


def search(
    graph: EquivalenceClass, correlations: Correlations, penalty: float, max_parents: int | None
) -> Iterator[Move]:
    """Take the empty ``graph`` through both phases, and yield each move once it is made."""
    n_rows = correlations.n_rows
    break_even = -math.expm1(-penalty * math.log(n_rows) / n_rows)
    yield from _ForwardPhase(graph, correlations.matrix, break_even, max_parents).run()
    yield from _backward_phase(graph, correlations.matrix, break_even)


class _ForwardPhase:
    """Keeps, for each head, the strength of every tail given each clique of its neighbours.

    Whether an insertion closes a cycle depends on the whole graph, so that is checked late, and
    only for heads that could still win.
    """

    def __init__(
        self,
        graph: EquivalenceClass,
        matrix: FloatArray,
        break_even: float,
        max_parents: int | None,
    ) -> None:
        n_nodes = len(matrix)
        self.graph, self.matrix, self.break_even = graph, matrix, break_even
        self.max_parents = max_parents
        self.cliques: dict[int, BoolArray] = {}
        self.strengths: dict[int, FloatArray] = {}
        self.strongest = np.zeros(n_nodes)  # of a head's insertions, valid or not
        self.bounds = np.zeros(n_nodes)  # on the strength of a head's valid insertions
        # One factor serves all heads, as successive moves tend to have the same one.
        self.conditioned = np.full(n_nodes + 1, -1)
        self.factor, self.variances = np.empty((2, n_nodes + 1, n_nodes))
        self.variances[0] = np.diag(matrix)

    def run(self) -> Iterator[Move]:
        for head in range(len(self.matrix)):
            self._rescore(head)
        while move := self._best_move():
            changed, directed_some = self.graph.apply(move)
            yield move
            self.strengths[move.tail][:, move.head] = 0
            self.strongest[move.tail] = self.strengths[move.tail].max(initial=0)
            for head in changed:
                self._rescore(head)
            if directed_some:  # a path has closed, which can make insertions valid again
                self.bounds[:] = self.strongest

    def _best_move(self) -> Move | None:
        best, best_strength = None, self.break_even
        for head in np.argsort(-self.bounds):
            if self.bounds[head] < best_strength:
                break
            cliques = self.cliques[head]
            strength, tail, row = _best_insertion(
                self.graph.arcs, head, cliques, self.strengths[head], self.break_even
            )
            self.bounds[head] = strength
            wins_tie = strength == best_strength and best is not None and (tail, head) < best[:2]
            if strength > best_strength or wins_tie:
                best = Move(tail, int(head), tuple(cliques[row].nonzero()[0].tolist()))
                best_strength = strength
        return best

    def _rescore(self, head: int) -> None:
        parents, adjacent = self.graph.compelled[head], self.graph.adjacent(head)
        cliques = self._usable_cliques(head, adjacent)
        members = np.zeros((len(cliques), len(parents)), dtype=bool)
        for row, clique in enumerate(cliques):
            for node in clique:
                members[row, node] = True
        workspace = self.conditioned, self.factor, self.variances
        strengths = _insertion_strengths(self.matrix, head, parents, adjacent, members, *workspace)
        self.cliques[head], self.strengths[head] = members, strengths
        self.bounds[head] = self.strongest[head] = strengths.max(initial=0)

    def _usable_cliques(self, head: int, adjacent: BoolArray) -> list[Clique]:
        graph = self.graph
        if self.max_parents is not None and graph.compelled[head].sum() >= self.max_parents:
            return []
        neighbours = graph.neighbours(head)
        if not neighbours:
            return [()]
        # A neighbour that is adjacent to every possible tail must be in the clique. Settling those
        # first spares a nearly complete graph its exponentially many other cliques.
        tails = ~adjacent
        tails[head] = False
        is_required = graph.arcs[neighbours][:, tails].all(axis=1)
        required = np.compress(is_required, neighbours).tolist()
        optional = [node for node in neighbours if graph.arcs[node, required].all()]
        if not graph.is_clique(required):
            return []
        return [(*required, *clique) for clique in graph.cliques(optional)]


def _backward_phase(
    graph: EquivalenceClass, matrix: FloatArray, break_even: float
) -> Iterator[Move]:
    weakest = [_weakest_deletion(graph, matrix, head) for head in range(len(matrix))]
    while True:
        strength, move = min(weakest)
        if strength >= break_even:
            return
        changed, _ = graph.apply(move)
        yield move
        for head in changed:
            weakest[head] = _weakest_deletion(graph, matrix, head)


def _weakest_deletion(graph: EquivalenceClass, matrix: FloatArray, head: int) -> tuple[float, Move]:
    """Any parent or member of a clique of neighbours can go: no other node has a say."""
    parents = graph.compelled[head].nonzero()[0].tolist()
    weakest = (math.inf, Move(head, head, ()))
    for clique in graph.cliques(graph.neighbours(head)):
        tails = sorted([*parents, *clique])
        if not tails:
            continue
        family = [head, *tails]
        precision = np.linalg.inv(matrix[np.ix_(family, family)])
        strengths = precision[0, 1:] ** 2 / (precision[0, 0] * precision.diagonal()[1:])
        strengths = np.rint(strengths * STRENGTH_STEPS) / STRENGTH_STEPS
        position = strengths.argmin()
        # causal-learn counts up through H, which is to count down through the cliques.
        if (strengths[position], tails[position]) <= (weakest[0], weakest[1].tail):
            weakest = (float(strengths[position]), Move(tails[position], head, clique))
    return weakest


@kernel
def _insertion_strengths(
    matrix: FloatArray,
    head: int,
    parents: BoolArray,
    adjacent: BoolArray,
    cliques: BoolArray,
    conditioned: IntArray,
    factor: FloatArray,
    variances: FloatArray,
) -> FloatArray:
    """One row a clique, one column a tail. ``conditioned`` is the factor's variables, then -1."""
    n_nodes = len(matrix)
    strengths = np.zeros(cliques.shape)
    for row in range(len(cliques)):
        missing = np.zeros(n_nodes, dtype=np.bool_)
        for node in range(n_nodes):
            missing[node] = parents[node] | cliques[row, node]
        depth = 0
        while conditioned[depth] >= 0 and missing[conditioned[depth]]:
            missing[conditioned[depth]] = False
            depth += 1
        for in_clique in (False, True):  # parents first, for the next clique to reuse
            for node in range(n_nodes):
                if missing[node] and cliques[row, node] == in_clique:
                    condition_on(matrix[node], node, depth, factor, variances, 0)
                    conditioned[depth] = node
                    depth += 1
        conditioned[depth] = -1
        condition_on(matrix[head], head, depth, factor, variances, 0)
        for tail in range(n_nodes):
            strength = squared_partial_correlation(tail, depth, factor, variances)
            rounded = np.rint(strength * STRENGTH_STEPS) / STRENGTH_STEPS
            strengths[row, tail] = 0.0 if adjacent[tail] else rounded
        strengths[row, head] = 0.0
    return strengths


@kernel
def _best_insertion(
    arcs: BoolArray, head: int, cliques: BoolArray, strengths: FloatArray, break_even: float
) -> tuple[float, int, int]:
    """The strength, tail and clique's row of the best valid insertion; strength 0 if none gains.

    It is valid if the clique blocks every semi-directed path from head to tail. That also puts
    each neighbour adjacent to the tail in the clique, which is Chickering's other condition.
    """
    best_strength, best_tail, best_row = break_even, -1, -1
    for row in range(len(cliques)):
        could_win = False
        for tail in range(len(arcs)):
            could_win |= strengths[row, tail] >= best_strength
        if not could_win:
            continue
        closes_cycle = reachable(arcs, head, cliques[row])
        for tail in range(len(arcs)):
            strength = strengths[row, tail]
            wins = strength > best_strength or (strength == best_strength and tail < best_tail)
            if wins and not closes_cycle[tail]:
                best_strength, best_tail, best_row = strength, tail, row
    return (best_strength if best_tail >= 0 else 0.0), best_tail, best_row
