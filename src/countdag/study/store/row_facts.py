"""What is known of a table's rows beside their counts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

if TYPE_CHECKING:  # jobs that only pass these facts on start sooner without it
    import pandas as pd

ROW_FACTS = ("exposure", "covariates", "interventions")  # as a learner's `fit` names them


@dataclass(frozen=True)
class RowFacts:
    """Plain lists with an item a row, so that they are stored and digested without loss.

    A covariate is a dict of its ``name``, its ``values``, and its ``categories`` if it has any.
    """

    exposure: list[float] | None = None
    covariates: list[dict[str, Any]] | None = None
    interventions: list[list[str]] | None = None

    @classmethod
    def of(cls, source: Any) -> Self:
        """From a generator's draw, or from a table that was read."""
        exposure, frame, targets = (getattr(source, name, None) for name in ROW_FACTS)
        return cls(
            None if exposure is None else np.asarray(exposure, dtype=float).tolist(),
            None if frame is None else [_plain(column) for _, column in frame.items()],
            None if targets is None else [_names(row) for row in targets],
        )

    def given(self, wanted: tuple[str, ...], n: int | None) -> dict[str, list[Any]]:
        """Those of the ``wanted`` facts that the table has, for its first ``n`` rows."""
        first = {
            "exposure": self.exposure and self.exposure[:n],
            "covariates": [c | {"values": c["values"][:n]} for c in self.covariates or ()],
            "interventions": self.interventions and self.interventions[:n],
        }
        return {name: values for name, values in first.items() if values and name in wanted}


def as_arguments(given: dict[str, list[Any]], renamed: dict[str, str]) -> dict[str, Any]:
    """Keyword arguments of ``fit``. A target goes by its ``renamed`` name if it has one."""
    import pandas as pd

    arguments: dict[str, Any] = {}
    if "exposure" in given:
        arguments["exposure"] = np.array(given["exposure"])
    if "covariates" in given:
        columns = {c["name"]: c["values"] for c in given["covariates"]}
        for plain in (c for c in given["covariates"] if "categories" in c):
            labels = pd.Categorical(plain["values"], plain["categories"])
            columns[plain["name"]] = labels.remove_unused_categories()
        arguments["covariates"] = pd.DataFrame(columns)
    if "interventions" in given:
        rows = given["interventions"]
        arguments["interventions"] = [tuple(renamed.get(t, t) for t in row) for row in rows]
    return arguments


def _plain(column: "pd.Series") -> dict[str, Any]:
    plain: dict[str, Any] = {"name": str(column.name), "values": column.tolist()}
    if column.dtype == "category":  # batches 1, 2, 3 must not become a number
        plain["categories"] = column.cat.categories.tolist()
    return plain


def _names(targets: Any) -> list[str]:
    return [targets] if isinstance(targets, str) else [str(name) for name in targets or ()]
