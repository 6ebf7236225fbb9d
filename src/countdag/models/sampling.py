"""Draw rows from a fitted model, as they come or under an intervention."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countdag.arrays import FloatArray
from countdag.counts import LARGEST_COUNT, CountTable, log_exposure, quote_names
from countdag.counts.containers import as_frame
from countdag.counts.covariates import Covariate, Covariates
from countdag.counts.interventions import Interventions
from countdag.errors import CountDataError, ParameterError, SimulationError
from countdag.parameters import check_integer

if TYPE_CHECKING:
    from countdag.models.count_model import CountModel


def draw_rows(
    model: "CountModel",
    n: int,
    exposure: Any,
    random_state: int,
    covariates: Any,
    interventions: Any,
    do: Mapping[str, Any],
) -> pd.DataFrame:
    check_integer("n", n, 1)
    given = {"exposure": exposure, "covariates": covariates}
    model.require(**{name: value for name, value in given.items() if value is not None})
    fixed, rng = _fixed_counts(do, model.names, n), np.random.default_rng(random_state)
    if covariates is None:
        covariates = _typical_covariates(model.covariates, n, rng)
    counts = np.zeros((n, len(model.names)), order="F")
    table = CountTable(
        counts,
        model.names,
        log_exposure(exposure, n),
        covariates=Covariates.of(as_frame(covariates), n, model.names, model.covariates),
        interventions=None if interventions is None else _seen(interventions, model, n),
    )
    situation = model.situation(table, rng.normal(size=(model.n_hidden, n)))
    for node in model.order.tolist():
        if node in fixed:
            counts[:, node] = fixed[node]
            continue
        distribution = model.distribution(node, situation)
        if distribution.mean.max() > LARGEST_COUNT:
            raise SimulationError(
                f"The rate of {model.names[node]!r} overflows. Fit with mechanism='power_law', "
                "or MRS with parent_transform='log1p', which grow more slowly."
            )
        counts[:, node] = distribution.sample(rng)
    return pd.DataFrame(counts.astype(np.int64), columns=list(model.names))


def _fixed_counts(do: Mapping[str, Any], names: Sequence[str], n: int) -> dict[int, FloatArray]:
    if not isinstance(do, Mapping):
        raise ParameterError(f"do must map a column's name to its count; got {do!r}")
    if absent := [str(name) for name in do if str(name) not in names]:
        raise ParameterError(f"do names {quote_names(absent)}, which the model has no column for.")
    fixed = {}
    for name, value in do.items():
        counts = np.asarray(value)
        is_numeric = counts.dtype.kind in "iuf" and counts.shape in ((), (n,))
        if not is_numeric or not np.array_equal(counts, np.clip(np.rint(counts), 0, LARGEST_COUNT)):
            raise ParameterError(
                f"do[{name!r}] must be a whole number of at least 0, or {n} of them; got {value!r}"
            )
        fixed[names.index(str(name))] = counts.astype(float)
    return fixed


def _typical_covariates(
    coding: Sequence[Covariate], n: int, rng: np.random.Generator
) -> pd.DataFrame:
    columns = {
        each.name: rng.choice(each.categories, n, p=each.shares) if each.categories else each.centre
        for each in coding
    }
    return pd.DataFrame(columns, index=range(n))


def _seen(given: Any, model: "CountModel", n: int) -> Interventions:
    interventions = Interventions.of(given, n, model.names)
    equations = zip(model.names, model.equations, strict=True)
    seen = {*model.outside_targets, *(name for name, equation in equations if equation.targeted)}
    if unseen := sorted(interventions.rows.keys() - seen):
        raise CountDataError(
            f"The fit saw no intervention on {quote_names(unseen)}, and so does not know its "
            "strength. Set the counts with do= instead."
        )
    return interventions
