"""What the direction of each edge rests on."""

from collections.abc import Collection

import numpy as np

from countdag.counts import CountTable
from countdag.graphs import dag_to_cpdag
from countdag.learners.core.knowledge import Constraints
from countdag.models.count_model import CountModel

# From the firmest to the weakest. An edge gets the first that applies.
BASES = {
    "prior": "prior knowledge rules out the reverse",
    "intervention": "one end was set from outside in some rows",
    "structure": "every graph with the same independences has this direction",
    "convention": "one count is a part of the other, and a total is taken to cause its part",
    "shape": "only the shape of the distributions favours this direction",
}


def edge_bases(
    model: CountModel, table: CountTable, known: Constraints, nested: Collection[tuple[int, int]]
) -> list[str]:
    """One of `BASES` for each of the model's edges. ``nested`` holds pairs (total, part)."""
    cpdag = dag_to_cpdag(model.adjacency)
    rows = {} if table.interventions is None else table.interventions.rows
    always_set = () if table.interventions is None else table.interventions.always_set
    bases = []
    for parent, child in zip(model.edges["parent"], model.edges["child"], strict=True):
        applies = (
            known.required[parent, child]
            or not (known.allowed[child, parent] or table.names[parent] in always_set),
            not np.array_equal(rows.get(table.names[parent], ()), rows.get(table.names[child], ())),
            not cpdag[child, parent],
            (parent, child) in nested or model.equations[child].trials == parent,
            True,
        )
        bases.append(list(BASES)[applies.index(True)])
    return bases
