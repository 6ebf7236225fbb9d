"""The learners by name. A class is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from countdag.parameters import check_choice

if TYPE_CHECKING:
    from countdag.learners.core.base import GraphLearner

LEARNERS = {
    "order_search": "countdag.learners.order_search:OrderSearch",
    "mrs": "countdag.learners.mrs:MRS",
    "ods": "countdag.learners.ods:ODS",
    "ges": "countdag.learners.ges:GES",
    "mmhc": "countdag.learners.mmhc:MMHC",
    "pmrf": "countdag.learners.mrf:PoissonMRF",
    "tmrf": "countdag.learners.mrf:TruncatedPoissonMRF",
    "flop": "countdag.learners.flop:FLOP",
    "variance_order": "countdag.learners.variance_order:VarianceOrder",
}


def learner_class(name: str) -> type["GraphLearner"]:
    """The class registered as ``name``."""
    check_choice("method", name, LEARNERS)
    module, _, attribute = LEARNERS[name].partition(":")
    return getattr(import_module(module), attribute)
