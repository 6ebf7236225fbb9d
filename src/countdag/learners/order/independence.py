"""Let plain independence overrule the likelihood, at the nodes that no mechanism suits.

A mechanism that misfits may gain more from a wrong edge than from a right one. Then independent
columns are joined, and a collider is turned round so that its causes can mend its shape.
"""

import math

import numpy as np

from countdag.models.dependence import Dependence
from countdag.search.constraints import Candidates
from countdag.support.arrays import BoolArray, IntArray
from countdag.support.significance import CLEAR_Z

INDEPENDENT_Z = 2.5  # a rank correlation within this many standard errors of 0 is taken for none


def ruled_out(
    dependence: Dependence,
    positions: IntArray,
    candidates: Candidates,
    misfits: BoolArray,
    edges: list[tuple[int, int]],
) -> BoolArray:
    """``[parent, child]`` marks the edges at a misfit node that rank correlations contradict."""
    barred, joined = np.zeros((2, *candidates.known.allowed.shape), dtype=bool)
    for a, b in edges:
        joined[a, b] = joined[b, a] = True
    error = 1 / math.sqrt(dependence.n)
    scores = np.array([dependence.scores(column) for column in positions.tolist()])
    for node, neighbours in enumerate(candidates.neighbours):
        others = np.array(sorted(neighbours), dtype=np.int64)
        is_doubted = misfits[others] | misfits[node]
        if not is_doubted.any():
            continue
        own = np.abs(scores[others] @ scores[node])
        between = np.abs(scores[others[is_doubted]] @ scores[others].T)
        # Were the node a cause of one neighbour, that one would share in its tie to any other.
        expected = np.outer(own[is_doubted], own)
        is_apart = (between < INDEPENDENT_Z * error) & (expected - between > CLEAR_Z * error)
        # Odd shapes can do that too. But only a collider that is turned round joins the two.
        is_apart &= joined[np.ix_(others[is_doubted], others)]
        is_unrelated = own[is_doubted] < INDEPENDENT_Z * error
        barred[node, others[is_doubted]] = is_apart.any(axis=1) | is_unrelated
    return barred & candidates.known.allowed & ~candidates.known.required
