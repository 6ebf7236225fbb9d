"""What an edge and a mechanism cost, in log-likelihood."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from countdag.models.mechanisms import Mechanism
from countdag.models.node import NodeFit

_ROWS_SPENT = 2.5  # on the intercept and the size, as in Bartlett's correction


@dataclass(frozen=True)
class Prices:
    """``free_rows`` is infinite if no size is fitted."""

    edge: float
    free_rows: float = math.inf
    mechanisms: dict[Mechanism, float] = field(default_factory=dict)

    def of(self, fit: NodeFit) -> float:
        if not fit.parents:
            return 0.0
        return self.of_parents(len(fit.parents)) + self.mechanisms.get(fit.mechanism, 0.0)

    def of_parents(self, count: int) -> float:
        """A fitted size shrinks about few rows, and inflates each parent's gain by this ratio."""
        if math.isinf(self.free_rows):
            return self.edge * count
        left = self.free_rows - _ROWS_SPENT
        return self.edge * sum(self.free_rows / max(left - k, 0.5) for k in range(count))


def edge_price(n: int, p: int, n_edges: int) -> float:
    """BIC's price of a weight, plus the log odds against an edge in a graph this dense.

    The odds are held between even and those of a graph with one neighbour a node.
    """
    pairs, edges = p * (p - 1) / 2, max(n_edges, p / 2, 1)
    return 0.5 * math.log(n) + math.log(max((pairs - edges) / edges, 1.0))


def mechanism_prices(
    fits: Sequence[NodeFit], choices: Sequence[Mechanism]
) -> dict[Mechanism, float]:
    """The log odds against each mechanism, among these fits, beside the commonest."""
    uses = Counter(fit.mechanism for fit in fits if fit.parents)
    most = max(uses.values(), default=0)
    return {choice: math.log((most + 0.5) / (uses[choice] + 0.5)) for choice in choices}
