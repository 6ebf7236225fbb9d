"""Which nodes a path leads to: the test that keeps a search free of cycles."""

import numpy as np

from countdag.support.arrays import BoolArray
from countdag.support.jit import kernel


@kernel
def reachable(arcs: BoolArray, start: int, blocked: BoolArray) -> BoolArray:
    """The nodes that ``arcs[tail, head]`` lead to from ``start``; paths end at ``blocked`` ones."""
    n_nodes = len(arcs)
    reached = np.zeros(n_nodes, dtype=np.bool_)
    reached[start] = True
    expanded = blocked.copy()
    growing = True
    while growing:
        growing = False
        for tail in range(n_nodes):
            if reached[tail] and not expanded[tail]:
                expanded[tail] = growing = True
                heads = arcs[tail]
                for head in range(n_nodes):
                    reached[head] |= heads[head]
    return reached
