"""How hard the order search looks, whatever its score. Gains are in log-likelihood."""

from typing import NamedTuple


class Effort(NamedTuple):
    """How hard to look. What a step seems to gain is only a guess at what a refit would."""

    add_share: float  # a parent is tried if it seems to gain this share of its penalty
    add_tries: int  # among this many of the best candidates
    swaps: bool  # a parent that almost pays may replace another
    patience: float  # a moving node turns back this many penalties below its best position


ROUGH = Effort(add_share=1.0, add_tries=2, swaps=False, patience=4)
THOROUGH = Effort(add_share=0.5, add_tries=4, swaps=True, patience=10)
GAUSSIAN = Effort(add_share=0.5, add_tries=2, swaps=True, patience=30)  # its steps are cheap
DROP_SHARE = 1.5  # a parent is tried without if it seems to gain under this share of its penalty
LEAST_GAIN = 0.02  # above the error of a fit, so that the search cannot cycle
