"""Which panel, line and place on the axis each point of an experiment has in a figure."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from countdag.study.config.methods import spelt
from countdag.study.config.schema import Experiment, Figure, Point, Study
from countdag.study.results.labels import method_label


class Slice(NamedTuple):
    """What a panel shows, whatever its metric: ``axis`` varies and the sizes are ``fixed``.

    ``places`` has a row for each point and method, with its ``x``. A curve joins the rows of one
    ``series`` (a method, or a sweep) and ``line``. A method that x does not affect ``is_flat``.
    """

    setting: str
    axis: str
    fixed: dict[str, int]
    places: pd.DataFrame
    x_names: list[str]


def slices_of(study: Study, experiment: Experiment, figure: Figure) -> list[Slice]:
    swept, methods = study.swept_axis(experiment, figure), study.methods_in(experiment, figure)
    places: dict[tuple, list[dict[str, Any]]] = defaultdict(list)
    for point in experiment.points():
        axis = swept or figure.axis_in(point.grid)
        free = (axis, *figure.lines)
        fixed = tuple(size for size in point.sizes.items() if size[0] not in free)
        where = {"setting": point.grid.setting, **point.sizes, "line": _line_of(point, figure)}
        if swept:
            across = list(_along_a_sweep(study, methods, swept))
        else:
            across = [_place(study, method, figure.x_at(point)) for method in methods]
        places[point.grid.setting_without(*free), axis, fixed] += [where | x for x in across]
    settings = [setting for setting, _, _ in places]
    # Settings that never meet at one p and d are parts of one design, and are laid out as one.
    are_rivals = len({key[1:] for key in places}) < len(places)

    def order(key: tuple) -> tuple:
        setting, axis, fixed = key
        return settings.index(setting) if are_rivals else 0, "npd".find(axis), fixed

    return [_slice(figure, key, places[key]) for key in sorted(places, key=order)]


def line_names(experiment: Experiment, figure: Figure) -> list[str]:
    return list(dict.fromkeys(_line_of(point, figure) for point in experiment.points()))


def _line_of(point: Point, figure: Figure) -> str:
    values = point.grid.options | point.sizes
    return ", ".join(spelt({key: values.get(key, "its default") for key in figure.lines}))


def _place(study: Study, method: str, x: Any, *, is_flat: bool = False) -> dict[str, Any]:
    label = method_label(study, method)
    return {"method": method, "series": method, "label": label, "x": x, "is_flat": is_flat}


def _along_a_sweep(study: Study, methods: list[str], key: str) -> Iterator[dict[str, Any]]:
    values = {name: study.method(name).params[key] for name in methods if study.sweeps(name, key)}
    for name in methods:
        if name not in values:
            yield from (_place(study, name, x, is_flat=True) for x in values.values())
            continue
        method = study.method(name)
        entry = str(method.swept_from)
        others = spelt({k: method.params[k] for k in study.method(entry).sweep if k != key})
        series, label = (", ".join([x, *others]) for x in (entry, method_label(study, entry)))
        yield _place(study, name, values[name]) | {"series": series, "label": label}


def _slice(figure: Figure, key: tuple, rows: list[dict[str, Any]]) -> Slice:
    """Values that are not all numbers stand one apart, under their names."""
    setting, axis, fixed = key
    xs, names = [row["x"] for row in rows], []
    if not all(isinstance(x, int | float) and not isinstance(x, bool) for x in xs):
        names = list(dict.fromkeys(map(str, xs)))
        xs = [names.index(str(x)) for x in xs]
    places = pd.DataFrame(rows).assign(x=xs).drop_duplicates()
    return Slice(setting, str(figure.x) if figure.has_formula else axis, dict(fixed), places, names)
