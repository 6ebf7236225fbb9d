"""A node's parents by the extended BIC (Chen and Chen 2008), among the lasso's supports."""

import math
from collections.abc import Iterable

import numpy as np

from countdag.counts import CountTable
from countdag.models.features import ParentTransform
from countdag.models.mechanisms.base import NodeFit
from countdag.models.refit import log_link_fitter
from countdag.support.arrays import BoolArray, IntArray

# The path is left once a support is this many parents' cost behind the best. Its end is its
# costliest part, and holds nearly every column.
_HOPELESS = 10


class ExtendedBic:
    """The Poisson log-likelihood without a lasso, less 0.5 log n + log p for each parent."""

    def __init__(self, table: CountTable, transform: ParentTransform, required: BoolArray) -> None:
        self.fitter = log_link_fitter(table, "poisson", transform)
        self.cost = 0.5 * math.log(table.n_rows) + math.log(table.n_columns)
        self.required = required

    def parents(self, node: int, supports: Iterable[IntArray]) -> list[int]:
        """The best of ``supports``, less each parent that then does not pay its cost."""
        best = self._best_on_path(node, supports)
        while smaller := self._without_a_parent(best):
            best = smaller
        return list(best.parents)

    def _value(self, fit: NodeFit) -> float:
        return fit.estimate.value - self.cost * len(fit.parents)

    def _best_on_path(self, node: int, supports: Iterable[IntArray]) -> NodeFit:
        required = tuple(np.flatnonzero(self.required[:, node]).tolist())
        best = fit = self.fitter.fit(required, self.fitter.roots[node])
        for support in supports:
            parents = tuple(sorted({*required, *support.tolist()}))
            if parents != fit.parents:
                fit = self.fitter.fit(parents, fit)
                best = max(best, fit, key=self._value)
                if self._value(fit) < self._value(best) - _HOPELESS * self.cost:
                    break
        return best

    def _without_a_parent(self, fit: NodeFit) -> NodeFit | None:
        """The first fit that gains by dropping one, trying the weakest first."""
        wald = fit.estimate.wald[0, 1:]
        for weakest in (fit.parents[place] for place in np.argsort(wald, kind="stable")):
            if not self.required[weakest, fit.node]:
                smaller = self.fitter.fit(tuple(k for k in fit.parents if k != weakest), fit)
                if self._value(smaller) > self._value(fit):
                    return smaller
        return None
