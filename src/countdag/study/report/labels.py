"""What figures and tables call the methods and metrics."""

from countdag.graphs.metrics import LEVELS
from countdag.learners import CATALOGUE
from countdag.study.config.schema import METRICS, Study

METHOD_LABELS = {"oracle": "Oracle", **{name: entry.label for name, entry in CATALOGUE.items()}}
METRIC_LABELS = {name: metric.label for name, metric in METRICS.items()}
LEVEL_LABELS = {name: level.label for name, level in LEVELS.items()}


def method_label(study: Study, name: str) -> str:
    return study.method(name).label or METHOD_LABELS.get(name, name)
