"""Each kind of move, on scores that are written out so that only that move can reach the best."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from countdag.search.constraints import Candidates, Constraints
from countdag.search.ordering import Ordering
from countdag.search.score import ParentSet
from countdag.search.stepwise import Stepwise
from countdag.search.tuning import ROUGH, THOROUGH

P = 4


@dataclass
class Listed:
    """Keys are (node, *parents). Any other parent costs 1."""

    scores: dict
    penalty = 1.0

    def local_score(self, parents, near):
        score = self.scores.get((near.node, *parents), -len(parents))
        return ParentSet(near.node, parents, score)

    def additions(self, current, share):
        return [node for node in range(P) if node not in (current.node, *current.parents)]

    def removals(self, current, share):
        return list(current.parents)

    def refined(self, current):
        return current


def ordering(scores, order, effort=THOROUGH, known=None):
    candidates = Candidates(known or Constraints.none(P), all_pairs=True)
    empty = [ParentSet(node, (), -math.inf) for node in range(P)]
    stepwise = Stepwise(Listed(scores), candidates, effort)
    return Ordering(stepwise, order, empty, np.random.default_rng(0))


@pytest.mark.parametrize(("effort", "parent"), [(ROUGH, 0), (THOROUGH, 1)])
def test_a_thorough_search_swaps_a_parent_for_a_better_one(effort, parent):
    scores = {(2, 0): 5, (2, 1): 7, (2, 0, 1): 4}
    assert ordering(scores, range(P), effort).edges == [(parent, 2)]


def test_a_required_parent_stays_though_it_does_not_pay():
    known = Constraints.none(P)
    known.required[0, 1] = known.precedes[0, 1] = True
    assert ordering({(0, 1): 9}, range(P), known=known).climb().edges == [(0, 1)]


def test_a_node_that_gains_wakes_its_neighbours():
    scores = {(1, 0): 2, (0, 1): 5, (3, 2): 2, (2, 3): 5}
    assert ordering(scores, range(P)).climb(nodes=[0]).edges == [(1, 0), (3, 2)]


def test_a_mix_takes_the_better_half_of_each_connected_graph():
    scores = {(1, 0): 5, (0, 1): 3, (2, 1): 10, (2, 1, 3): 12, (3, 2): 6}
    first, second = ordering(scores, [0, 1, 3, 2]), ordering(scores, [1, 0, 2, 3])
    assert (first.score, second.score) == (17, 19)
    assert first.absorb(second)
    assert first.edges == [(0, 1), (1, 2), (2, 3)]
