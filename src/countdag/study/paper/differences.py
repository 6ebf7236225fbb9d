"""How far our curves lie from the published ones."""

import pandas as pd

from countdag.study.config.schema import Study
from countdag.study.paper import published
from countdag.study.results.files import measure_rows

CURVE = ["setting", "p", "d", "method", "level", "metric"]


def beside_published(points: pd.DataFrame) -> pd.DataFrame:
    """The rows of a summary, with the ``published`` value where the paper has that point."""
    return points.merge(published.curves(), how="left", on=published.CURVE_KEYS)


def mean_absolute_difference(points: pd.DataFrame) -> float:
    return float((points["mean"] - points["published"]).abs().mean())


def curve_differences(study: Study, summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each curve of the figures that ask to be compared with the paper."""
    rows = []
    for name, experiment, figure in study.curve_figures():
        for metric in figure.metrics if figure.compare_with_paper else ():
            ours = measure_rows(summary[summary["experiment"] == experiment], figure.level, metric)
            shared = beside_published(ours).dropna(subset=["mean", "published"])
            for curve, points in shared.groupby(CURVE, sort=False):
                signed = (points["mean"] - points["published"]).mean()
                rows.append([name, *curve, len(points), signed, mean_absolute_difference(points)])
    measures = ["points", "mean_difference", "mean_absolute_difference"]
    return pd.DataFrame(rows, columns=["figure", *CURVE, *measures])
