"""The edges from the past, as a fitted model's covariates hold them."""

import numpy as np
import pandas as pd

from countdag.counts.series import Past
from countdag.design.lags import Choice
from countdag.models.count_model import CountModel
from countdag.models.mechanisms import BY_NAME
from countdag.models.mechanisms.base import effect_of_doubling


def between_columns(choice: Choice) -> list[tuple[int, int, int]]:
    """Each edge's lag, parent and child."""
    return sorted(
        (past.nearest, past.column, child)
        for child, own in enumerate(choice)
        for past in own
        if past.is_edge_to(child)
    )


def with_lagged_edges(edges: pd.DataFrame, choice: Choice, model: CountModel) -> pd.DataFrame:
    """The ``edges`` within a row, and then those from the past."""
    effects, pasts = model.effects(), model.ties.series.pasts if model.ties.series else ()
    rows = []
    for lag, parent, child in between_columns(choice):
        # The lags are the last of the covariates, and have a term each.
        from_last, equation = (
            pasts.index(Past(parent, lag, lag)) - len(pasts),
            model.equations[child],
        )
        term = model.factors.start + from_last
        place = equation.context.index(term)
        weight = (
            effects.to_numpy()[child, term] / model.covariates[from_last].scale
            or np.finfo(float).tiny
        )
        # Under trials the coefficient is of the odds, and the effect of the mean.
        coefs, errors = BY_NAME[equation.mechanism].effects(equation)
        relative_error = errors[place] / (abs(coefs[place]) or np.nan)
        rows.append(
            {
                "parent": model.names[parent],
                "child": model.names[child],
                "weight": weight,
                "naive_std_error": abs(weight) * relative_error,
                "directed": True,
                "basis": "time",
                "unit": "log mean per log(1 + count)",
                "meaning": effect_of_doubling(weight, model.scales[parent], "the mean")
                + (", a step later" if lag == 1 else f", {lag} steps later"),
                "lag": lag,
            }
        )
    return pd.concat([edges, pd.DataFrame(rows)], ignore_index=True) if rows else edges
