"""What figures and tables call the methods and metrics."""

from countdag.study.config.schema import Study

METHOD_LABELS = {
    "oracle": "Oracle",
    "mrs": "MRS",
    "ods": "ODS",
    "ges": "GES",
    "mmhc": "MMHC",
    "pmrf": "PMRF",
    "tmrf": "TMRF",
    "order_search": "OrderSearch",
    "flop": "FLOP",
    "variance_order": "Variance order",
}
METRIC_LABELS = {
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "shd": "Structural Hamming distance",
    "n_estimated": "Edges drawn",
    "order_accuracy": "Share of true edges in order",
    "seconds": "Seconds",
    "cpu_seconds": "CPU seconds",
}
LEVEL_LABELS = {
    "dag": "directed edges",
    "mec": "edges of the equivalence class (CPDAG)",
    "skeleton": "edges without direction",
}


def method_label(study: Study, name: str) -> str:
    return study.method(name).label or METHOD_LABELS.get(name, name)
