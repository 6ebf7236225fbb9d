"""A metric: a function of the true and the found graph, as boolean [parent, child] matrices."""

import numpy as np

HUB_DEGREE = 4


def hubs_found(truth: np.ndarray, found: np.ndarray) -> float:
    """The share of the true hubs that are hubs in the found graph too."""
    is_hub, seems_hub = ((graph | graph.T).sum(axis=0) >= HUB_DEGREE for graph in (truth, found))
    return seems_hub[is_hub].mean() if is_hub.any() else float("nan")
