"""What the direction of each edge rests on."""

from collections.abc import Collection

import numpy as np

from countdag.arrays import BoolArray
from countdag.counts import CountTable
from countdag.graphs import dag_to_cpdag
from countdag.learners.core.knowledge import Constraints
from countdag.models.count_model import CountModel

# From the firmest to the weakest. An edge gets the first that applies.
BASES = {
    "prior": "prior knowledge rules out the reverse",
    "intervention": "one end was set from outside in some rows",
    "structure": "every graph with the same independences has this direction",
    "convention": "one count stays within the other, and a total is taken to cause its part",
    "shape": "only the shape of the distributions favours this direction",
}


def edge_bases(
    model: CountModel, table: CountTable, known: Constraints, nested: Collection[tuple[int, int]]
) -> list[str]:
    """One of `BASES` for each of the model's edges. ``nested`` holds pairs (total, part)."""
    dag = model.adjacency
    cpdag = dag_to_cpdag(dag)
    rows = {} if table.interventions is None else table.interventions.rows
    always_set = () if table.interventions is None else table.interventions.always_set
    bases = []
    for parent, child in zip(model.edges["parent"], model.edges["child"], strict=True):
        applies = (
            known.required[parent, child]
            or not (known.allowed[child, parent] or table.names[parent] in always_set),
            not np.array_equal(rows.get(table.names[parent], ()), rows.get(table.names[child], ())),
            # What a nested pair's neighbours compel may only follow from the convention.
            _in_collider(dag, parent, child)
            if (parent, child) in nested
            else not cpdag[child, parent],
            (parent, child) in nested or model.equations[child].trials == parent,
            True,
        )
        bases.append(list(BASES)[applies.index(True)])
    return bases


def _in_collider(dag: BoolArray, parent: int, child: int) -> bool:
    """Whether the child has another parent that is not joined to this one."""
    apart = dag[:, child] & ~dag[:, parent] & ~dag[parent]
    return bool(apart.sum() > 1)  # the parent itself is among them
