"""Where the search starts: MRS's greedy order, with stepwise refits in place of the lasso."""

import math

import numpy as np

from countdag.learners.search.ordering import Ordering, Tools
from countdag.learners.search.stepwise import ParentSearch, ParentSet


def by_moments_ratio(search: ParentSearch, tools: Tools) -> Ordering:
    """Place next the node that its placed parents bring nearest to the Poisson's moments."""
    memory, neighbours = search.memory, tools.neighbours
    p, fitter = len(memory.required), memory.fitter
    rank = [float(p)] * p
    order: list[int] = []
    parents = [ParentSet(search.smallest(node), -math.inf) for node in range(p)]
    distances, waiting = np.empty(p), memory.known.precedes.sum(axis=0)

    def update(node: int) -> None:
        parents[node] = search.improve(parents[node].fit, rank)
        ratio = fitter.moments_ratio(parents[node].fit)
        distances[node] = abs(math.log(ratio)) if ratio > 0 else 0.0
        search.additions(parents[node])

    crew = tools.crew.for_brief_tasks(len(fitter.kept_rows))
    crew.run(update, range(p), stage="first order")
    crew.progress.reset(p)
    while len(order) < p:
        ready = np.flatnonzero(waiting == 0)
        newest: list[int] = []
        for node in ready[np.argsort(distances[ready], kind="stable")][: 1 + p // 50].tolist():
            # A node whose neighbour was just placed must first be fitted on it.
            if not neighbours.of[node].isdisjoint(newest):
                continue
            rank[node], waiting[node] = len(order), -1
            waiting[neighbours.successors[node]] -= 1
            order.append(node)
            newest.append(node)
        affected = {
            other
            for node in newest
            for other in neighbours.of[node]
            if rank[other] == p and node in search.additions(parents[other])
        }
        crew.run(update, sorted(affected))
        crew.progress.update(len(newest))
    return Ordering(search, tools, order, [chosen.fit for chosen in parents])
