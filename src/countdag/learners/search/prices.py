"""What an edge and a mechanism cost, in log-likelihood."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from countdag.models.mechanisms import Mechanism
from countdag.models.node import NodeFit

_ROWS_SPENT = 2.0  # on the intercept and the size, as in Bartlett's correction
_DOMINANT_SHARE, _FEWEST_USES = 0.45, 8  # of the nodes with parents
_UNSEEN_USES = 0.1


@dataclass(frozen=True)
class Prices:
    """Only mechanisms with a price are tried. ``free_rows`` is infinite if no size is fitted."""

    edge: float
    mechanisms: dict[Mechanism, float]
    free_rows: float

    @cached_property
    def cheapest(self) -> Mechanism:
        return min(self.mechanisms, key=self.mechanisms.__getitem__)

    def of(self, fit: NodeFit) -> float:
        if not fit.mechanism.applies_to(fit.parents):
            return 0.0
        return (
            self.edge * _inflated(len(fit.parents), self.free_rows) + self.mechanisms[fit.mechanism]
        )

    def of_parent(self, number: int) -> float:
        """The price of a node's first parent, its second, and so on."""
        return self.edge * (
            _inflated(number, self.free_rows) - _inflated(number - 1, self.free_rows)
        )


@lru_cache(maxsize=1024)
def _inflated(n_parents: int, rows: float) -> float:
    """Among few rows, a size that is fitted too inflates each parent's gain. So it pays more."""
    if math.isinf(rows):
        return n_parents
    return sum(rows / max(rows - _ROWS_SPENT - k / 2, 0.5) for k in range(n_parents))


def edge_price(n: int, p: int, n_edges: int) -> float:
    """BIC's price of a weight, plus the log odds against an edge in a graph this dense."""
    pairs, edges = p * (p - 1) / 2, max(n_edges, min(p / 2, 2), 1)
    return 0.5 * math.log(n) + math.log(max((pairs - edges) / edges, 1.0))


def mechanism_prices(
    fits: Sequence[NodeFit], choices: Sequence[Mechanism], *, sole_if_dominant: bool
) -> dict[Mechanism, float]:
    """The log odds against each mechanism among these fits, beside the commonest.

    One use of each is not counted, so that a node does not vouch for its own.
    """
    uses = Counter(fit.mechanism for fit in fits if fit.parents)
    commonest = max(choices, key=uses.__getitem__)
    if sole_if_dominant and uses[commonest] >= max(_DOMINANT_SHARE * uses.total(), _FEWEST_USES):
        return {each: 0.0 for each in (commonest, commonest.fallback) if each}
    weights = {choice: max(uses[choice] - 1, 0) + _UNSEEN_USES for choice in choices}
    return {choice: math.log(weights[commonest] / weights[choice]) for choice in choices}
