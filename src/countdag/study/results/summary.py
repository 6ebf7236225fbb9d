"""The columns of the runs, and their averages at each grid point."""

import pandas as pd

from countdag.graphs.metrics import EDGE_METRICS, GRAPH_METRICS, LEVELS
from countdag.study.config.schema import SORTABILITIES, TIME_METRICS, Study
from countdag.study.formats import MODEL_FACTS, RUN_LABELS, RUN_SOURCES
from countdag.study.results.files import LOST_OUTCOMES, OWN_LEVEL, POINT

# Each averaged column of the runs, with its level and metric in the summary.
MEASURES = {
    **{f"{level}_{metric}": (level, metric) for level in LEVELS for metric in EDGE_METRICS},
    **{name: (metric.group, name) for name, metric in GRAPH_METRICS.items()},
    **{name: ("model", name) for name in (*MODEL_FACTS, *SORTABILITIES)},
    **{name: ("time", name) for name in TIME_METRICS},
}
RUN_COLUMNS = [*RUN_LABELS, *MEASURES, *RUN_SOURCES]


def measures_of(study: Study) -> dict[str, tuple[str, str]]:
    """The unusual levels, and the false positive rate, are kept only for an output that asks."""
    unasked = (LEVELS.keys() - study.levels()) | ({"fpr"} - study.named_metrics())
    usual = {column: measure for column, measure in MEASURES.items() if not unasked & {*measure}}
    return usual | {name: (OWN_LEVEL, name) for name in study.metrics}


def run_columns(study: Study) -> list[str]:
    return [*RUN_LABELS, *measures_of(study), *RUN_SOURCES]


def summarise(runs: pd.DataFrame, measures: dict[str, tuple[str, str]] = MEASURES) -> pd.DataFrame:
    """A mean and standard error for each point and measure, over the runs that have a value."""
    labels = ["replicates", "ok", *LOST_OUTCOMES, "engine", "tuning", "capped"]
    measures = {column: measure for column, measure in measures.items() if column in runs}
    # One block of floats, which pandas averages in one step.
    numbers = pd.DataFrame(runs[list(measures)].to_numpy(float), runs.index, list(measures))
    rows = []
    for point, group in runs[RUN_LABELS].groupby(POINT, sort=False):
        outcomes = group["outcome"].value_counts()
        counts = [len(group), *(outcomes.get(name, 0) for name in ("ok", *LOST_OUTCOMES))]
        choices = ["+".join(sorted({*map(str, group[c].dropna())})) for c in ("engine", "tuning")]
        capped = (pd.to_numeric(group["cap_hits"], errors="coerce") > 0).sum()
        values = numbers.loc[group.index[group["outcome"] == "ok"]]
        means, errors, used = (x.to_dict() for x in (values.mean(), values.sem(), values.count()))
        for column, (level, metric) in measures.items():
            # A level that does not apply has no rows. The time rows keep every point in sight.
            if level == "time" or used[f"{level}_shd" if metric in EDGE_METRICS else column]:
                measure = [level, metric, means[column], errors[column], used[column]]
                rows.append([*point, *measure, *counts, *choices, capped])
    return pd.DataFrame(rows, columns=[*POINT, "level", "metric", "mean", "se", "used", *labels])
