"""Learn causal graphs from count data.

Names load on first use, so that ``countdag --help`` does not wait for numba and scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from countdag import former_names

if TYPE_CHECKING:
    from countdag.learners.core.knowledge import PriorKnowledge
    from countdag.learners.flop import FLOP
    from countdag.learners.ges import GES
    from countdag.learners.mmhc import MMHC
    from countdag.learners.mrf import PoissonMRF, TruncatedPoissonMRF
    from countdag.learners.mrs import MRS
    from countdag.learners.ods import ODS
    from countdag.learners.order_search import OrderSearch
    from countdag.learners.variance_order import VarianceOrder

__version__ = "0.1.0"
__all__ = [
    "FLOP",
    "GES",
    "MMHC",
    "MRS",
    "ODS",
    "OrderSearch",
    "PoissonMRF",
    "PriorKnowledge",
    "TruncatedPoissonMRF",
    "VarianceOrder",
]

former_names.install()


def __getattr__(name: str) -> Any:
    from countdag.learners import LEARNERS

    for target in (*LEARNERS.values(), "countdag.learners.core.knowledge:PriorKnowledge"):
        module, _, attribute = target.partition(":")
        if attribute == name:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'countdag' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
