"""What is said of the rows that a fitted model scores or draws: checked, and with defaults."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countdag.counts import LARGEST_COUNT, CountTable, as_count_table, log_exposure, quote_names
from countdag.counts.containers import as_frame
from countdag.counts.covariates import Covariate, Covariates
from countdag.counts.interventions import Interventions
from countdag.errors import CountDataError, ParameterError
from countdag.support.arrays import FloatArray
from countdag.support.parameters import check_integer


class RowModel:
    """Base of the fitted models. Their context is the covariates, the factors, and the targets."""

    names: tuple[str, ...]
    reference_exposure: float | None
    covariates: tuple[Covariate, ...]
    n_hidden: int
    outside_targets: tuple[str, ...]

    def require(self, **given: Any) -> None:
        """The exposure and the covariates must be given if, and only if, the fit had them."""
        had = {"exposure": self.reference_exposure is not None, "covariates": bool(self.covariates)}
        for name, value in given.items():
            if had[name] != (value is not None and np.size(value) > 0):
                what = "an exposure" if name == "exposure" else name
                raise CountDataError(
                    f"The model was fitted {'with' if had[name] else 'without'} {what}; "
                    "use it likewise."
                )

    @property
    def context_names(self) -> list[str]:
        return [
            *(term for covariate in self.covariates for term in covariate.terms),
            *(f"hidden{factor + 1}" for factor in range(self.n_hidden)),
            *(f"target={name}" for name in self.outside_targets),
        ]

    @property
    def factors(self) -> range:
        """The places of the hidden factors in the context."""
        first = sum(len(covariate.terms) for covariate in self.covariates)
        return range(first, first + self.n_hidden)

    def table_of(self, X: Any, exposure: Any, covariates: Any, interventions: Any) -> CountTable:
        """In the model's columns."""
        self.require(exposure=exposure, covariates=covariates)
        return as_count_table(
            X,
            exposure,
            covariates=covariates,
            interventions=interventions,
            fitted_names=self.names,
            fitted_covariates=self.covariates,
        )

    def relative_exposure(self, table: CountTable) -> FloatArray:
        if table.log_exposure is None:
            return np.ones(table.n_rows)
        return np.exp(table.log_exposure) / (self.reference_exposure or 1.0)

    def rows_to_draw(
        self,
        n: int,
        exposure: Any,
        covariates: Any,
        interventions: Any,
        do: Mapping[str, Any] | None,
        rng: np.random.Generator,
    ) -> tuple[CountTable, dict[int, FloatArray]]:
        """A table of zeros to be filled in, and the counts that ``do`` sets."""
        check_integer("n", n, 1)
        given = {"exposure": exposure, "covariates": covariates}
        self.require(**{name: value for name, value in given.items() if value is not None})
        fixed = _fixed_counts(do or {}, self.names, n)
        if covariates is None:
            covariates = _typical_covariates(self.covariates, n, rng)
        if interventions is not None:
            interventions = _seen_interventions(interventions, n, self.names, self.seen_targets)
        table = CountTable(
            np.zeros((n, len(self.names)), order="F"),
            self.names,
            log_exposure(exposure, n),
            covariates=Covariates.of(as_frame(covariates), n, self.names, self.covariates),
            interventions=interventions,
        )
        return table, fixed

    @property
    def seen_targets(self) -> set[str]:
        return set(self.outside_targets)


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


def _seen_interventions(given: Any, n: int, names: Sequence[str], seen: set[str]) -> Interventions:
    interventions = Interventions.of(given, n, names)
    if unseen := sorted(interventions.rows.keys() - seen):
        raise CountDataError(
            f"The fit saw no intervention on {quote_names(unseen)}, and so does not know its "
            "strength. Set the counts with do= instead."
        )
    return interventions
