"""A causal order with each node's parents, and the moves that improve it."""

import os
import numpy as np
from tqdm import tqdm

from countdag.arrays import BoolArray
from countdag.graphs import topological_order
from countdag.learners.moments import moments_ratio
from countdag.learners.stepwise import ParentSearch, ParentSet

_MIN_GAIN = 0.01  # above the error of a fit, so that the search cannot cycle
_HOPELESS = float(
    os.environ.get("H", 10)
)  # edge prices below the best position so far, at which a slide gives up


class Ordering:
    """``parents[j]`` is always drawn from the nodes before j in ``order``."""

    def __init__(self, search: ParentSearch, order: list[int], parents: list[ParentSet]) -> None:
        self.search, self.parents = search, list(parents)
        self.reorder(order)

    @classmethod
    def by_moments_ratio(cls, search: ParentSearch, progress: tqdm) -> "Ordering":
        """MRS's greedy order, with stepwise refits in place of the lasso."""
        fitter, p = search.fitter, len(search.known.allowed)

        def ratio(chosen: ParentSet) -> float:
            return moments_ratio(fitter.responses[chosen.fit.node][0], fitter.rates(chosen.fit))

        parents = [search.smallest(node) for node in range(p)]
        ratios = np.array([ratio(chosen) for chosen in parents])
        placed, rank, order = np.zeros(p, dtype=bool), [float(p)] * p, []
        for position in range(p):
            eligible = search.known.ready(placed)
            node = int(eligible[ratios[eligible].argmin()])
            placed[node], rank[node] = True, position
            order.append(node)
            for other in search.known.ready(placed).tolist():
                if node in search.additions(parents[other]):
                    parents[other] = search.improve(parents[other], rank)
                    ratios[other] = ratio(parents[other])
            progress.update()
        return cls(search, order, parents)

    @property
    def score(self) -> float:
        return sum(chosen.score for chosen in self.parents)

    @property
    def dag(self) -> BoolArray:
        dag = np.zeros((len(self.order),) * 2, dtype=bool)
        for child, chosen in enumerate(self.parents):
            dag[list(chosen.fit.parents), child] = True
        return dag

    def reorder(self, order: list[int]) -> None:
        """Take up another order, and choose every node's parents under it."""
        self._set_order(order)
        self.parents = [self.search.improve(chosen, self.rank) for chosen in self.parents]

    def climb(self, rng: np.random.Generator, progress: tqdm) -> None:
        """Sweep over the nodes, moving each to its best position, until nothing improves."""
        idle = 0
        while idle < int(os.environ.get("I", 1)):
            before = self.score
            progress.reset()
            for node in rng.permutation(len(self.order)).tolist():
                self.reinsert(node)
                progress.update()
            # The same graph in another of its orders lets other pairs of nodes meet.
            fixed = self.dag | self.search.known.precedes
            self.reorder(topological_order(fixed, rng.random(len(fixed))).tolist())
            idle = idle + 1 if self.score < before + _MIN_GAIN else 0
            if os.environ.get("DBG"):
                print(round(self.score), self.dag.sum(), self.search.n_fits)

    def reinsert(self, node: int) -> None:
        """Move ``node`` to the position with the best score."""
        gain, position, changed = max(
            self._slide(node, -1), self._slide(node, +1), key=lambda move: move[0]
        )
        if gain > _MIN_GAIN:
            order = [other for other in self.order if other != node]
            order.insert(position, node)
            self._set_order(order)
            for chosen in changed:
                self.parents[chosen.fit.node] = chosen

    def _slide(self, node: int, step: int) -> tuple[float, int, list[ParentSet]]:
        """Pass the nodes on one side. Returns the best gain, its position and its new parents."""
        search, rank, start = self.search, self.rank, int(self.rank[node])
        barred = search.known.precedes[node] if step > 0 else search.known.precedes[:, node]
        mine, passed, others_gain = self.parents[node], [], 0.0
        best: tuple[float, int, list[ParentSet]] = (0.0, start, [])
        for position in range(start + step, len(rank) if step > 0 else -1, step):
            other = self.order[position]
            if barred[other]:
                break
            theirs = self.parents[other]
            # Of two nodes that swap, one loses a candidate parent and the other gains one.
            loser, winner = (theirs, mine) if step > 0 else (mine, theirs)
            loses = winner.fit.node in loser.fit.parents
            wins = loser.fit.node in search.additions(winner)
            if not (loses or wins):
                continue
            rank[node] = position + step / 2
            if wins if step > 0 else loses:
                mine = search.improve(mine, rank)
            if loses if step > 0 else wins:
                passed.append(search.improve(theirs, rank))
                others_gain += passed[-1].score - theirs.score
            gain = others_gain + mine.score - self.parents[node].score
            if gain > best[0]:
                best = (gain, position, [*passed, mine])
            elif gain < best[0] - _HOPELESS * search.edge_price:
                break
        rank[node] = start
        return best

    def _set_order(self, order: list[int]) -> None:
        self.order = order
        self.rank: list[float] = np.argsort(order).tolist()
