"""The files that ``countdag fit --out`` writes."""

from io import BytesIO
from typing import TYPE_CHECKING

from countdag.io.fits.result import FitResult
from countdag.io.graphs import writers

if TYPE_CHECKING:
    from countdag.learners.core.base import GraphLearner


def output_files(
    result: FitResult, learner: "GraphLearner", row_names: list[str] | None
) -> dict[str, str | bytes]:
    """The content of each file, by its name."""
    from countdag.io.fits.model_json import fit_json
    from countdag.plots.fit_picture import FitPicture
    from countdag.plots.fit_report import report_html

    picture = FitPicture.of(result)
    return {
        "edges.csv": writers.table_csv(result.edges),
        "nodes.csv": writers.table_csv(result.nodes),
        "adjacency.csv": _adjacency(result),
        "graph.graphml": writers.graphml_text(learner.to_networkx(), result.edges),
        "graph.dot": writers.dot_text(result.names, result.edges),
        "dagitty.txt": writers.dagitty_text(result.names, result.edges),
        "model.json": fit_json(result),
        "graph.png": picture.rendered("png"),
        "graph.pdf": picture.rendered("pdf"),
        "report.html": report_html(result, picture),
    }


def _adjacency(result: FitResult) -> bytes:
    """Line by line, so that the hundreds of megabytes of a large graph are held only once."""
    written, weights = BytesIO(), writers.sparse_weights(result.names, result.edges)
    written.writelines(line.encode() for line in writers.adjacency_lines(weights, result.names))
    return written.getvalue()
