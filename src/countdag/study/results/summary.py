"""The columns of the runs, and their averages at each grid point."""

import pandas as pd

from countdag.graphs.metrics import GRAPH_METRICS, LEVELS
from countdag.study.config.schema import Study
from countdag.study.results.files import LOST_OUTCOMES, POINT
from countdag.study.results.scoring import EDGE_METRICS

# Each averaged column of the runs, with its level and metric in the summary.
MEASURES = {
    **{f"{level}_{metric}": (level, metric) for level in LEVELS for metric in EDGE_METRICS},
    **{name: (metric.group, name) for name, metric in GRAPH_METRICS.items()},
    "negative_share": ("model", "negative_share"),
    "redraws": ("model", "redraws"),
    "restarts": ("model", "restarts"),
    "seconds": ("time", "seconds"),
    "cpu_seconds": ("time", "cpu_seconds"),
}
RUN_COLUMNS = [
    *POINT,
    *("replicate", "outcome", "reason", "engine", "tuning", "cap_hits"),
    *MEASURES,
    *("warnings", "fit", "machine", "given", "versions"),
    *("peak_mb", "seed", "recipe", "code", "commit", "date"),
]


def run_columns(study: Study) -> list[str]:
    unasked = LEVELS.keys() - study.levels()
    return [name for name in RUN_COLUMNS if MEASURES.get(name, [None])[0] not in unasked]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A mean and standard error for each point and measure, over the runs that have a value."""
    labels = ["replicates", "ok", *LOST_OUTCOMES, "engine", "tuning", "capped"]
    measures = {column: measure for column, measure in MEASURES.items() if column in runs}
    rows = []
    for point, group in runs.groupby(POINT, sort=False):
        outcomes = group["outcome"].value_counts()
        counts = [len(group), *(outcomes.get(name, 0) for name in ("ok", *LOST_OUTCOMES))]
        choices = ["+".join(sorted({*map(str, group[c].dropna())})) for c in ("engine", "tuning")]
        capped = (pd.to_numeric(group["cap_hits"], errors="coerce") > 0).sum()
        values = group.loc[group["outcome"] == "ok", list(measures)].astype(float)
        means, errors, used = (x.to_dict() for x in (values.mean(), values.sem(), values.count()))
        for column, (level, metric) in measures.items():
            # A level that does not apply has no rows. The time rows keep every point in sight.
            if level == "time" or used[f"{level}_shd" if metric in EDGE_METRICS else column]:
                measure = [level, metric, means[column], errors[column], used[column]]
                rows.append([*point, *measure, *counts, *choices, capped])
    return pd.DataFrame(rows, columns=[*POINT, "level", "metric", "mean", "se", "used", *labels])
