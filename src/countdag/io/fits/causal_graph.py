"""A fit's graph with all that confounds its edges, for tools that choose what to adjust for.

The edge list leaves out each node's own lags, and the covariates, groups and latent factors. A tool
that saw it alone would adjust for none of them.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countdag.counts.series import TIME_EFFECTS
from countdag.graphs.tables import lagged_name, unused_name
from countdag.io.fits.result import FitResult
from countdag.latent.model import LatentModel
from countdag.models.count_model import CountModel
from countdag.models.mechanisms import BY_NAME
from countdag.support.arrays import BoolArray
from countdag.support.significance import CLEAR_Z

Arc = dict[Any, Any]  # a row of the edge list
_LATENT = ("latent factor", "neighbouring rows")
_THE_SAME_AT_EVERY_LAG = ("group", "time")


class CausalGraph(NamedTuple):
    """A lagged variable is a node of its own. An arc beyond the edge list has a ``role``."""

    names: list[str]
    edges: pd.DataFrame
    latent: list[str]  # the nodes that are not measured


def causal_graph(result: FitResult) -> CausalGraph:
    """A series is unrolled to twice its longest lag, so that the lags' common causes are there."""
    arcs = [*result.edges.to_dict("records"), *_own_lags(result), *_common_causes(result)]
    present = {*result.names, *(arc["parent"] for arc in arcs)}
    depth = 2 * max((arc.get("lag", 0) for arc in arcs), default=0)
    touching = defaultdict(list)
    for place, arc in enumerate(arcs):
        for end in ("child",) if arc["directed"] else ("child", "parent"):
            touching[arc[end]].append(place)

    nodes = [(name, 0) for name in result.names]
    seen, copies = set(nodes), {}
    for name, back in nodes:  # it grows, by the causes of those that it has
        for place in touching[name]:
            arc = arcs[place]
            is_lasting = arc.get("role") in _THE_SAME_AT_EVERY_LAG
            ends = (
                (arc["parent"], 0 if is_lasting else back + arc.get("lag", 0)),
                (arc["child"], back),
            )
            if ends[0][1] <= depth:
                nodes += [end for end in ends if end not in seen]
                seen.update(ends)
                parent, child = (lagged_name(*end, present) for end in ends)
                role = {"role": arc.get("role", "earlier copy")} if back else {}
                copies[back, place] = arc | {"parent": parent, "child": child} | role

    latent = {arc["parent"] for arc in arcs if arc.get("role") in _LATENT}
    edges = pd.DataFrame([copies[key] for key in sorted(copies)]) if copies else result.edges
    return CausalGraph(
        [lagged_name(*node, present) for node in nodes],
        edges,
        [lagged_name(*node, present) for node in nodes if node[0] in latent],
    )


def _own_lags(result: FitResult) -> Iterator[Arc]:
    """Those that are clear. A fit has more, as a precaution."""
    model = result.model
    if model is None or model.ties.series is None or _has_no_time(result):
        return
    pasts = model.ties.series.pasts
    is_clear = _is_clear(model)[:, model.factors.start - len(pasts) : model.factors.start]
    for node, name in enumerate(result.names):
        own = (past for past, clear in zip(pasts, is_clear[node], strict=True) if clear)
        spans = (range(p.nearest, p.farthest + 1) for p in own if p.column == node and not p.blend)
        for lag in sorted({lag for span in spans for lag in span}):
            yield {"parent": name, "child": name, "directed": True, "lag": lag, "role": "own lag"}


def _common_causes(result: FitResult) -> Iterator[Arc]:
    if (model := result.model) is None:
        return
    design, series = result.design, model.ties.series
    roles = {each.name: "covariate" for each in model.given_covariates}
    roles |= dict.fromkeys(model.ties.groups, "covariate")
    roles |= dict.fromkeys(design.groups if design else (), "group")
    if model.reference_exposure is not None:
        roles[(design and design.offset) or "(exposure)"] = "exposure"
    if model.seen_targets:
        roles[(design and design.interventions) or "(interventions)"] = "intervention"
    roles |= {model.context_names[place]: "latent factor" for place in model.factors}
    children = dict.fromkeys(roles, result.names)
    if series is not None and _has_no_time(result):
        roles["(neighbouring rows)"], children["(neighbouring rows)"] = _LATENT[1], result.names
    elif series is not None:
        end = model.factors.start - len(series.pasts)
        has_clock = _is_clear(model)[:, model.factors.start - series.n_terms : end].any(axis=1)
        roles[TIME_EFFECTS] = "time"
        children.setdefault(TIME_EFFECTS, np.compress(has_clock, result.names).tolist())
    for cause, role in roles.items():
        arc = {"parent": unused_name(cause, result.names), "directed": True, "role": role}
        arc |= {"lag": 0} if "lag" in result.edges else {}
        yield from (arc | {"child": child} for child in children[cause])


def _has_no_time(result: FitResult) -> bool:
    return result.design is not None and result.design.correlated_rows


def _is_clear(model: CountModel | LatentModel) -> BoolArray:
    """For each node and each term of the context. A latent model keeps no errors to judge by."""
    if isinstance(model, LatentModel):
        return model.effects().to_numpy() != 0
    is_clear = np.zeros((len(model.names), len(model.context_names)), dtype=bool)
    for node, equation in enumerate(model.equations):
        effects, errors = BY_NAME[equation.mechanism].effects(equation)
        is_clear[node, list(equation.context)] = (np.abs(effects) > CLEAR_Z * errors)[
            : len(equation.context)
        ]
    return is_clear
