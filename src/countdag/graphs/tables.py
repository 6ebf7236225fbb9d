"""A graph as a table of named edges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from countdag.graphs.structure import edge_list
from countdag.support.arrays import FloatArray


def edge_table(weights: FloatArray, names: Sequence[str]) -> pd.DataFrame:
    """``parent``, ``child``, ``weight`` and ``directed``. An undirected edge comes once.

    >>> edge_table(np.array([[0, 0.5], [0, 0]]), ["a", "b"]).to_numpy().tolist()
    [['a', 'b', 0.5, True]]
    """
    parents, children, directed = edge_list(weights)
    labels = np.array(names, dtype=object)
    return pd.DataFrame(
        {
            "parent": labels[parents],
            "child": labels[children],
            "weight": weights[parents, children],
            "directed": directed,
        }
    )
