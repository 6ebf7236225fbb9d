"""What `CountModel.sample` is asked for: checked, and with its defaults filled in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countdag.arrays import FloatArray
from countdag.counts import LARGEST_COUNT, quote_names
from countdag.counts.covariates import Covariate
from countdag.counts.interventions import Interventions
from countdag.errors import CountDataError, ParameterError


def fixed_counts(do: Mapping[str, Any], names: Sequence[str], n: int) -> dict[int, FloatArray]:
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


def typical_covariates(
    coding: Sequence[Covariate], n: int, rng: np.random.Generator
) -> pd.DataFrame:
    columns = {
        each.name: rng.choice(each.categories, n, p=each.shares) if each.categories else each.centre
        for each in coding
    }
    return pd.DataFrame(columns, index=range(n))


def seen_interventions(given: Any, n: int, names: Sequence[str], seen: set[str]) -> Interventions:
    interventions = Interventions.of(given, n, names)
    if unseen := sorted(interventions.rows.keys() - seen):
        raise CountDataError(
            f"The fit saw no intervention on {quote_names(unseen)}, and so does not know its "
            "strength. Set the counts with do= instead."
        )
    return interventions
