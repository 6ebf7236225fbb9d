"""One node of a fitted model, as plain values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from countdag.support.arrays import FloatArray

# For a stored equation that lacks them. With these, its weights are those that it was stored with.
FORMER_CONSTANTS = {"excess_zeros": {"zeroed": 0.0}}


class Targeted(NamedTuple):
    """A node's counts in the rows where it was set from outside.

    Their mean is ``level`` times the usual mean if the parents still act, and otherwise times the
    exposure.
    """

    parents_act: bool
    level: float
    family: str
    size: float


@dataclass(frozen=True, eq=False)
class Equation:
    """``coefs`` has a row for each linear predictor: the intercept, the context, the parents."""

    mechanism: str
    family: str
    parents: tuple[int, ...]
    coefs: FloatArray
    std_errors: FloatArray  # they ignore that the data also chose the graph
    size: float
    context: tuple[int, ...] = ()  # among the model's covariates, outside targets and factors
    trials: int | None = None  # the parent whose count is the number of trials
    constants: dict[str, float] = field(default_factory=dict)  # the mechanism's own
    unbounded: tuple[int, ...] = ()  # the parents whose weights only a prior keeps finite
    targeted: Targeted | None = None
    # Only in a model of release 0.2.0: the context adds to an additive mean, and does not scale it.
    context_adds: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.2.0's pickles call ``unbounded`` by another name, and lack ``context_adds``."""
        vars(self)["context_adds"] = True
        vars(self).update({"unbounded" if key == "tamed" else key: v for key, v in state.items()})
        vars(self)["constants"] = FORMER_CONSTANTS.get(self.mechanism, {}) | self.constants

    @property
    def slopes(self) -> FloatArray:
        """The parents' coefficients, one row a predictor."""
        return self.coefs[:, 1 + len(self.context) :]


class Inputs(NamedTuple):
    """What a node's distribution depends on, with one column for each row of a table."""

    predictors: FloatArray
    exposure: FloatArray  # over the reference
    parents: FloatArray  # their counts
    multiplier: FloatArray  # by which the context scales an additive mean
