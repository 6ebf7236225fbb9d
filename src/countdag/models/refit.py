"""From a learned DAG to a usable model: each node refitted on its parents, to full precision."""

from collections.abc import Sequence

import numpy as np

from countdag.counts import CountTable
from countdag.models.context import relative_offset
from countdag.models.count_model import CountModel
from countdag.models.equation import Equation
from countdag.models.features import TRANSFORM_MECHANISMS, ParentTransform
from countdag.models.fitter import Fitter
from countdag.models.mechanisms import MECHANISMS
from countdag.support.arrays import BoolArray, FloatArray, IntArray


def features_of(table: CountTable, transform: ParentTransform) -> FloatArray:
    """The table's columns as they act on their children: per unit of exposure, then transformed."""
    rates = (table.values.T * np.exp(-relative_offset(table))).T
    return np.log1p(rates) if transform == "log1p" else rates


def refit_model(
    table: CountTable, dag: BoolArray, order: IntArray, family: str, transform: ParentTransform
) -> CountModel:
    """Fit each node on its parents by maximum likelihood, under a log link."""
    mechanism = MECHANISMS[TRANSFORM_MECHANISMS[transform]]
    fitter = Fitter(table, np.arange(table.n_columns), [mechanism], family)
    fits = (fitter.fit(tuple(np.flatnonzero(dag[:, r.node]).tolist()), r) for r in fitter.roots)
    return model_of(fitter, [fitter.equation(fit) for fit in fits], order)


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
