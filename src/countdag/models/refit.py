"""From a learned DAG to a usable model: each node refitted on its parents, to full precision."""

from collections.abc import Sequence

import numpy as np

from countdag.counts import CountTable
from countdag.models.context import relative_offset
from countdag.models.count_model import CountModel
from countdag.models.equation import Equation
from countdag.models.features import TRANSFORM_MECHANISMS, ParentTransform
from countdag.models.fitter import Fitter
from countdag.models.mechanisms.log_linear import LOG_LINEAR
from countdag.models.mechanisms.power_law import POWER_LAW
from countdag.support.arrays import BoolArray, FloatArray, IntArray


def features_of(table: CountTable, transform: ParentTransform) -> FloatArray:
    """The table's columns as they act on their children: per unit of exposure, then transformed."""
    rates = (table.values.T * np.exp(-relative_offset(table))).T
    return np.log1p(rates) if transform == "log1p" else rates


def log_link_fitter(table: CountTable, family: str, transform: ParentTransform) -> Fitter:
    """Fits each column with a log mean that is linear in its transformed parents."""
    named = [x for x in (LOG_LINEAR, POWER_LAW) if x.name == TRANSFORM_MECHANISMS[transform]]
    return Fitter(table, np.arange(table.n_columns), named, family)


class Refit:
    """Each node on its parents in ``dag`` by maximum likelihood, under a log link."""

    def __init__(
        self, table: CountTable, dag: BoolArray, family: str, transform: ParentTransform
    ) -> None:
        self._fitter = log_link_fitter(table, family, transform)
        self._fits = [
            self._fitter.fit(tuple(np.flatnonzero(dag[:, root.node]).tolist()), root)
            for root in self._fitter.roots
        ]

    def model(self, order: IntArray) -> CountModel:
        return model_of(self._fitter, [self._fitter.equation(fit) for fit in self._fits], order)

    def leads_by(self, parent: int, child: int, margin: float) -> bool:
        """Whether turning this edge round, and no other, loses over ``margin``."""
        cause, effect = self._fits[parent], self._fits[child]
        without = self._fitter.fit(tuple(j for j in effect.parents if j != parent), effect)
        if (loss := effect.score - without.score) <= margin:
            return False
        turned = self._fitter.fit(tuple(sorted((*cause.parents, child))), cause)
        return loss - (turned.score - cause.score) > margin


def model_of(
    fitter: Fitter, equations: Sequence[Equation], order: Sequence[int] | IntArray
) -> CountModel:
    """``equations`` and ``order`` go by the fitter's nodes, and the model by the columns."""
    table, node_of = fitter.table, np.argsort(fitter.positions)
    return CountModel(
        names=table.names,
        order=fitter.positions[np.asarray(order)],
        equations=tuple(equations[node] for node in node_of),
        scales=tuple(fitter.scales[node] for node in node_of),
        reference_exposure=None
        if table.log_exposure is None
        else float(np.exp(table.log_exposure.mean())),
        covariates=table.covariates.coding if table.covariates else (),
        n_hidden=len(fitter.factors),
        outside_targets=tuple(fitter.context.targets),
    )
