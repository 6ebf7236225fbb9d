"""Park and Park's published values, to compare with. README.md here says how each was obtained."""

from importlib.resources import files

import pandas as pd

CURVE_KEYS = ["generator", "p", "d", "n", "method", "level", "metric"]


def curves() -> pd.DataFrame:
    """Figures 3 to 6: the `CURVE_KEYS` and the ``published`` value."""
    table = _read("curves.csv").rename(columns={"model": "generator", "value": "published"})
    return table[[*CURVE_KEYS, "published"]]


def ods_failures() -> pd.DataFrame:
    """Table 1: ``failures`` among ``replicates`` for each p, d and n."""
    return _read("ods_failures.csv")


def mlb_arcs(learner: str) -> set[tuple[str, str]]:
    """The directed edges that the paper shows for a learner; none if it shows no such graph."""
    edges = _read("mlb_edges.csv")
    drawn = edges[edges["method"] == learner]
    return set(zip(drawn["parent"], drawn["child"], strict=True))


def _read(name: str) -> pd.DataFrame:
    with (files(__name__) / name).open("rb") as file:
        return pd.read_csv(file)
