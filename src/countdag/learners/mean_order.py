"""A baseline that shows how many directions follow from the columns' sizes alone."""

import numpy as np
from tqdm import tqdm

from countdag.counts import CountTable
from countdag.learners.core.base import GraphLearner, LearnedGraph
from countdag.support.arrays import FloatArray

_NOTHING_LEFT = 1e-10  # of a column's sum of squares: the parents so far explain it exactly


class MeanOrder(GraphLearner):
    """Orders the columns by falling mean, then adds parents for as long as BIC improves.

    Each node is a linear regression of its ``log1p`` counts on its parents', and the weights are
    the slopes. It puts a total before its parts, and knows nothing else about direction.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> shots = rng.poisson(12, 300)
    >>> MeanOrder().fit(np.column_stack([rng.binomial(shots, 0.3), shots])).causal_order_.tolist()
    [1, 0]
    """

    def _learn(self, table: CountTable, progress: tqdm) -> LearnedGraph:
        order = np.argsort(-table.values.mean(axis=0), kind="stable")
        logs = np.log1p(table.values)
        logs -= logs.mean(axis=0)
        scatter = logs.T @ logs
        weights = np.zeros_like(scatter)
        varying = order[table.varying[order]]
        for position, node in enumerate(varying):
            columns = varying[: position + 1]
            parents = columns[_forward_bic(scatter[np.ix_(columns, columns)], table.n_rows)]
            among_parents = scatter[np.ix_(parents, parents)]
            weights[parents, node] = np.linalg.solve(among_parents, scatter[parents, node])
        return LearnedGraph(weights, order)


def _forward_bic(scatter: FloatArray, n_rows: int) -> list[int]:
    """The columns chosen to explain the last one. Each step sweeps one out of the rest."""
    floor = _NOTHING_LEFT * scatter.diagonal()
    squares, products = scatter.diagonal().copy(), scatter[-1].copy()
    swept = np.empty((0, len(scatter)))
    chosen: list[int] = []
    while len(chosen) < n_rows - 2 and squares[-1] > floor[-1]:
        is_open = squares > floor
        is_open[-1] = False
        explained = np.divide(products**2, squares, out=np.zeros_like(squares), where=is_open)
        best = int(explained.argmax())
        # BIC improves if n log(before / after) exceeds log n.
        if squares[-1] - explained[best] >= squares[-1] * n_rows ** (-1 / n_rows):
            break
        direction = (scatter[best] - swept[:, best] @ swept) / np.sqrt(squares[best])
        squares -= direction**2
        products -= direction * direction[-1]
        swept = np.vstack([swept, direction])
        chosen.append(best)
    return chosen
