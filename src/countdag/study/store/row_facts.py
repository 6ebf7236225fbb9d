"""What is known of a table's rows beside their counts."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

if TYPE_CHECKING:  # jobs that only pass these facts on start sooner without it
    import pandas as pd

ROW_FACTS = ("exposure", "covariates", "interventions")  # as a learner's `fit` names them
DESIGN = "design"  # the groups and the time, which only the default learner takes


@dataclass(frozen=True)
class RowFacts:
    """Plain lists with an item a row, so that they are stored and digested without loss.

    A covariate is a dict of its ``name``, its ``values``, and its ``categories`` if it has any. So
    is a label. ``design`` holds AutoSearch's arguments, as the data set states them.
    """

    exposure: list[float] | None = None
    covariates: list[dict[str, Any]] | None = None
    interventions: list[list[str]] | None = None
    labels: list[dict[str, Any]] | None = None
    design: dict[str, Any] | None = None

    @classmethod
    def of(cls, source: Any) -> Self:
        """From a generator's draw, or from a table that was read."""
        exposure, frame, targets = (getattr(source, name, None) for name in ROW_FACTS)
        return cls(
            None if exposure is None else np.asarray(exposure, dtype=float).tolist(),
            None if frame is None else [_plain(column) for _, column in frame.items()],
            None if targets is None else [_names(row) for row in targets],
        )

    def with_design(self, labels: "pd.DataFrame | None", stated: dict[str, Any]) -> Self:
        columns = [] if labels is None else [_plain(column) for _, column in labels.items()]
        return replace(self, labels=columns or None, design=stated or None)

    def given(self, wanted: tuple[str, ...], n: int | None) -> dict[str, Any]:
        """Those of the ``wanted`` facts that the table has, for its first ``n`` rows."""
        labels = [label | {"values": label["values"][:n]} for label in self.labels or ()]
        first = {
            DESIGN: (labels or self.design) and {"labels": labels, "stated": self.design or {}},
            "exposure": self.exposure and self.exposure[:n],
            "covariates": [c | {"values": c["values"][:n]} for c in self.covariates or ()],
            "interventions": self.interventions and self.interventions[:n],
        }
        return {name: values for name, values in first.items() if values and name in wanted}


def as_arguments(given: dict[str, Any], renamed: dict[str, str]) -> dict[str, Any]:
    """Keyword arguments of ``fit``. A target goes by its ``renamed`` name if it has one."""
    arguments: dict[str, Any] = {}
    if "exposure" in given:
        arguments["exposure"] = np.array(given["exposure"])
    if "covariates" in given:
        arguments["covariates"] = as_frame(given["covariates"])
    if "interventions" in given:
        rows = given["interventions"]
        arguments["interventions"] = [tuple(renamed.get(t, t) for t in row) for row in rows]
    return arguments


def as_frame(columns: list[dict[str, Any]]) -> "pd.DataFrame":
    """The covariates or the labels, with the types that they had."""
    import pandas as pd

    frame = {each["name"]: each["values"] for each in columns}
    for each in (each for each in columns if "categories" in each):
        labels = pd.Categorical(each["values"], each["categories"], each.get("ordered", False))
        frame[each["name"]] = labels.remove_unused_categories()
    return pd.DataFrame(frame)


def _plain(column: "pd.Series") -> dict[str, Any]:
    plain: dict[str, Any] = {"name": str(column.name), "values": column.tolist()}
    if column.dtype == "category":  # batches 1, 2, 3 must not become a number
        plain["categories"] = column.cat.categories.tolist()
        plain |= {"ordered": True} if column.cat.ordered else {}
    return plain


def _names(targets: Any) -> list[str]:
    return [targets] if isinstance(targets, str) else [str(name) for name in targets or ()]
