"""Whether a learned graph has too many edges to be believed."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence

DENSE_EDGES, DENSE_COLUMNS = 3, 15  # edges a node, among so many columns, that get a warning


def density_warning(n_edges: int, p: int) -> str:
    """Empty unless the graph is dense."""
    if p < DENSE_COLUMNS or n_edges <= DENSE_EDGES * p:
        return ""
    return (
        f"The graph is dense: {n_edges:,} edges among {p:,} columns. Most likely hidden common "
        "causes remain, and then many edges are false. Give the rows' exposure and batches, or a "
        "larger n_hidden (in the command, --hidden). A larger penalty keeps only the strongest "
        "edges."
    )


def n_beside_the_hub(edges: Collection[Sequence[Hashable]]) -> int:
    """The number of edges, less those of the node that has the most."""
    degrees = Counter(end for edge in edges for end in edge)
    return len(edges) - max(degrees.values(), default=0)
