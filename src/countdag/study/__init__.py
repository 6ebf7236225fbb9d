"""Studies: a config becomes tables, fits, scores, summaries, figures and verdicts.

Snakemake only wires the steps together. Each job starts a fresh interpreter, so this package
imports nothing until a step asks for it.
"""

from countdag.errors import CountdagError
from countdag.study.formats import CONFIG_FORMAT

FORMAT = CONFIG_FORMAT

# The steps after the fits, and the module whose ``write`` runs each.
OUTPUT_STEPS = {
    "summary": "countdag.study.report.result_files",
    "claims": "countdag.study.paper.claims",
    "failure_table": "countdag.study.report.failure_table",
    "score_table": "countdag.study.report.score_table",
    "figures": "countdag.study.report.figures",
    "report": "countdag.study.report.page",
}


def require_posix() -> None:
    """A fit's limits rest on signals and resource figures that Windows does not have."""
    try:
        import resource  # noqa: F401
    except ImportError:
        raise CountdagError(
            "A study runs on Linux and macOS only. On Windows, run it in WSL."
        ) from None
