"""Fits and their tests depend on neither the order nor the penalties, so each is made once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from countdag.models.fitter import Fitter
from countdag.models.mechanisms.base import Mechanism, NodeFit
from countdag.models.mechanisms.trials import TRIALS
from countdag.models.nesting import nested_dependence
from countdag.search.constraints import Candidates
from countdag.support.arrays import IntArray
from countdag.support.significance import CLEAR_GAIN

NESTED_PENALTY = 0.1  # of the pair's dependence: part -> total must fit this much better
CACHE_BYTES = 400 * 2**20  # for all fits; a node that passes its part forgets them
LEAST_CACHE_BYTES = 200_000  # for one node, which holds a sweep's fits

_BYTES_A_FIT, _BYTES_A_PARENT, _BYTES_A_TEST = 1200, 40, 70  # with what a search keeps about it
_WEAKEST_TEST = 2.0  # no smaller score statistic reaches half of any penalty


@dataclass
class NodeMemory:
    fits: dict[tuple[tuple[int, ...], Mechanism], NodeFit] = field(default_factory=dict)
    tests: dict[NodeFit, dict[int, float]] = field(default_factory=dict)
    tested: IntArray | None = None  # the candidates of those tests
    n_bytes: int = 0


class _OnDemand(dict[int, float]):
    def __init__(self, compute: Callable[[int], float]) -> None:
        self._compute = compute

    def __missing__(self, key: int) -> float:
        self[key] = value = self._compute(key)
        return value


class FitMemory:
    def __init__(self, fitter: Fitter, candidates: Candidates) -> None:
        self.fitter, self.candidates, p = fitter, candidates, len(fitter.nodes)
        self.n_fits = 0
        self._of = [NodeMemory() for _ in range(p)]
        # nested[total][part] is what an edge costs more if it runs from a part to its total.
        self.nested = [_OnDemand(partial(self._nesting_penalty, node)) for node in range(p)]
        self._room = max(CACHE_BYTES / p, LEAST_CACHE_BYTES)

    def forget_if_full(self, node: int) -> bool:
        if is_full := self._of[node].n_bytes > self._room:
            self._of[node] = NodeMemory()
        return is_full

    def fit(self, near: NodeFit, parents: tuple[int, ...], mechanism: Mechanism) -> NodeFit:
        """The node of ``near`` on the sorted ``parents``."""
        key = (parents, mechanism)
        known = self._of[near.node].fits.get(key)
        return known or self._keep(key, self.fitter.fit(parents, near, mechanism))

    def rival(self, current: NodeFit, mechanism: Mechanism, least_gain: float) -> NodeFit | None:
        """The same parents under another mechanism, unless that seems to gain too little."""
        key, node = (current.parents, mechanism), self.fitter.nodes[current.node]
        if known := self._of[current.node].fits.get(key):
            return known
        new = mechanism.rival(node, current.parents, current, least_gain)
        return new and self._keep(key, new)

    def tests(self, fit: NodeFit) -> dict[int, float]:
        """The score statistic of each candidate that shows any promise, best first."""
        memory, candidates = self._of[fit.node], self.candidates.parents[fit.node]
        if memory.tested is not candidates:
            memory.tests, memory.tested = {}, candidates
        if fit not in memory.tests:
            statistics = self.fitter.score_tests(fit, candidates)
            kept = (statistics > _WEAKEST_TEST).nonzero()[0]
            ranked = sorted(zip(statistics[kept].tolist(), candidates[kept].tolist(), strict=True))
            memory.tests[fit] = {k: value for value, k in reversed(ranked) if k not in fit.parents}
            memory.n_bytes += _BYTES_A_TEST * len(kept)
        return memory.tests[fit]

    def _nesting_penalty(self, total: int, part: int) -> float:
        """Nothing if more is known of the pair than its counts say."""
        known, nodes = self.candidates.known, self.fitter.nodes
        is_open = known.allowed[total, part] and not known.required[part, total]
        may_be_part = nodes[part].mean_rate < nodes[total].mean_rate
        may_be_part &= nodes[part].levels[0].max() > 1  # or it stays within any count
        if not (may_be_part and is_open and TRIALS in self.fitter.mechanisms):
            return 0.0
        gain = nested_dependence(self.fitter.design, part, total)
        if gain and self.fitter.table.interventions is not None:
            evidence = self.fitter.dependence.target_evidence(*self.fitter.positions[[part, total]])
            if evidence > CLEAR_GAIN:
                return 0.0
        return NESTED_PENALTY * gain

    def _keep(self, key: tuple[tuple[int, ...], Mechanism], fit: NodeFit) -> NodeFit:
        memory = self._of[fit.node]
        memory.fits[key] = fit
        memory.n_bytes += _BYTES_A_FIT + _BYTES_A_PARENT * len(fit.parents)
        self.n_fits += 1
        return fit
