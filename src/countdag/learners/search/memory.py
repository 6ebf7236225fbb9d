"""Fits and their tests depend on neither the order nor the prices, so each is made once."""

from dataclasses import dataclass, field

import numpy as np

from countdag.arrays import IntArray
from countdag.learners.core.knowledge import Constraints
from countdag.models.fitter import Fitter
from countdag.models.mechanisms import Mechanism
from countdag.models.mechanisms.trials import TRIALS
from countdag.models.nesting import nested_dependence
from countdag.models.node import NodeFit

MOST_BYTES = 400 * 2**20
_LEAST_BYTES_A_NODE = 200_000
_BYTES_A_FIT, _BYTES_A_PARENT, _BYTES_A_TEST = 1200, 40, 70  # with what a search keeps about it
_TOLL = 0.1  # of the pair's dependence: by this much must part -> total fit better than its reverse
_WEAKEST_TEST = 2.0  # score statistics below this are not kept


@dataclass
class NodeMemory:
    fits: dict[tuple[tuple[int, ...], Mechanism], NodeFit] = field(default_factory=dict)
    tests: dict[NodeFit, dict[int, float]] = field(default_factory=dict)
    n_bytes: int = 0


class FitMemory:
    """Each node has its own, so that threads at different nodes cannot affect each other."""

    def __init__(self, fitter: Fitter, known: Constraints) -> None:
        self.fitter, self.known = fitter, known
        p = len(fitter.nodes)
        self.required = [tuple(np.flatnonzero(column).tolist()) for column in known.required.T]
        self.candidates: list[IntArray] = [np.empty(0, np.int64)] * p
        self._of = [NodeMemory() for _ in range(p)]
        self._n_fits = [0] * p
        self._tolls: list[dict[int, float]] = [{} for _ in range(p)]
        self._room = max(MOST_BYTES / p, _LEAST_BYTES_A_NODE)

    @property
    def n_fits(self) -> int:
        return sum(self._n_fits)

    def set_candidates(self, node: int, others: IntArray) -> None:
        """Those of ``others`` that prior knowledge allows become the node's possible parents."""
        self.candidates[node] = others[self.known.allowed[others, node]]
        self._of[node].tests.clear()

    def forget_if_full(self, node: int) -> bool:
        if is_full := self._of[node].n_bytes > self._room:
            self._of[node] = NodeMemory()
        return is_full

    def fit(self, near: NodeFit, parents: tuple[int, ...], mechanism: Mechanism) -> NodeFit:
        """The node of ``near`` on the sorted ``parents``."""
        key = (parents, mechanism)
        known = self._of[near.node].fits.get(key)
        return known or self._keep(key, self.fitter.fit(parents, near, mechanism))

    def rival(self, holder: NodeFit, mechanism: Mechanism, least_gain: float) -> NodeFit | None:
        """The same parents under another mechanism, unless that seems to gain too little."""
        key, node = (holder.parents, mechanism), self.fitter.nodes[holder.node]
        if known := self._of[holder.node].fits.get(key):
            return known
        new = mechanism.rival(node, holder.parents, holder, least_gain)
        return new and self._keep(key, new)

    def tests(self, fit: NodeFit) -> dict[int, float]:
        """The score statistic of each candidate that shows any promise, best first."""
        memory, candidates = self._of[fit.node], self.candidates[fit.node]
        if fit not in memory.tests:
            statistics = self.fitter.score_tests(fit, candidates)
            kept = (statistics > _WEAKEST_TEST).nonzero()[0]
            ranked = sorted(zip(statistics[kept].tolist(), candidates[kept].tolist(), strict=True))
            memory.tests[fit] = {k: value for value, k in reversed(ranked) if k not in fit.parents}
            memory.n_bytes += _BYTES_A_TEST * len(kept)
        return memory.tests[fit]

    def toll(self, parent: int, node: int) -> float:
        """The extra price of an edge from a part to its total, unless more is known of the pair."""
        tolls, nodes = self._tolls[node], self.fitter.nodes
        if parent not in tolls:
            is_open = self.known.allowed[node, parent] and not self.known.required[parent, node]
            is_open = is_open and not (len(nodes[parent].left_out) or len(nodes[node].left_out))
            applies = is_open and TRIALS in self.fitter.mechanisms
            may_be_part = applies and nodes[parent].mean_rate < nodes[node].mean_rate
            gain = nested_dependence(self.fitter.design, parent, node) if may_be_part else 0.0
            tolls[parent] = _TOLL * gain
        return tolls[parent]

    def _keep(self, key: tuple[tuple[int, ...], Mechanism], fit: NodeFit) -> NodeFit:
        memory = self._of[fit.node]
        memory.fits[key] = fit
        memory.n_bytes += _BYTES_A_FIT + _BYTES_A_PARENT * len(fit.parents)
        self._n_fits[fit.node] += 1
        return fit
