"""The edges from the past, as a fitted model's covariates hold them."""

import math

import numpy as np
import pandas as pd

from countdag.counts.series import Past
from countdag.design.lags import Choice
from countdag.models.count_model import CountModel
from countdag.models.mechanisms import BY_NAME
from countdag.models.mechanisms.base import factor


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
    effects, scales = model.effects(), {each.name: each.scale for each in model.covariates}
    rows = []
    for lag, parent, child in between_columns(choice):
        term, equation = Past(parent, lag, lag).name(model.names), model.equations[child]
        place = equation.context.index(effects.columns.get_loc(term))
        weight = effects[term].iloc[child] / scales[term] or np.finfo(float).tiny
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
                "meaning": f"doubling it multiplies the mean by {factor(weight * math.log(2))}, "
                + ("a step later" if lag == 1 else f"{lag} steps later"),
                "lag": lag,
            }
        )
    return pd.concat([edges, pd.DataFrame(rows)], ignore_index=True) if rows else edges
