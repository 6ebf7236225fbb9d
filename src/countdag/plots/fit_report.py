"""One self-contained HTML page about a fit."""

import hashlib
import json
import math
from base64 import b64encode
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from countdag.arrays import FloatArray
from countdag.io.fits.result import WEAK_SUPPORT, FitResult
from countdag.plots.fit_picture import FitPicture, strongest_first
from countdag.plots.layout import FONT_SIZE, NODE_HEIGHT


def report_html(result: FitResult, picture: FitPicture | None = None) -> str:
    """The graph, its edges, each node's fit, and the settings. The page loads nothing."""
    template, style, script = (
        files("countdag.plots").joinpath(f"fit_report.{suffix}").read_text(encoding="utf-8")
        for suffix in ("html.jinja", "css", "js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=_number, percent="{:.0%}".format, setting=_setting)
    picture = picture or FitPicture.of(result)
    return environment.from_string(template).render(
        result=result,
        picture=picture,
        position={name: column for column, name in enumerate(result.names)},
        edges=strongest_first(result.edges).to_dict("records"),
        nodes=result.nodes.to_dict("records"),
        near_misses=_near_misses(result),
        weak_support=WEAK_SUPPORT,
        points=lambda array: _svg_points(array, picture.layout.height),
        font_size=FONT_SIZE,
        node_height=NODE_HEIGHT,
        style=style,
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _near_misses(result: FitResult) -> list[dict[Any, Any]]:
    """Pairs that most resamples join and the graph does not, each in its commoner direction."""
    if result.bootstrap is None:
        return []
    seen = {frozenset(pair) for pair in _pairs(result.edges)}
    often = result.bootstrap[result.bootstrap["either_frequency"] >= WEAK_SUPPORT]
    often = often.sort_values(["either_frequency", "frequency"], ascending=False)
    misses = []
    for pair, record in zip(_pairs(often), often.to_dict("records"), strict=True):
        if frozenset(pair) not in seen:
            seen.add(frozenset(pair))
            misses.append(record)
    return misses


def _pairs(table: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(table["parent"], table["child"], strict=True))


def _svg_points(points: FloatArray, height: float) -> list[str]:
    return [f"{x:.1f},{height - y:.1f}" for x, y in points]


def _number(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else "\N{EN DASH}"


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
