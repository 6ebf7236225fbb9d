"""Studies: a config becomes tables, fits, scores, summaries, figures and verdicts.

Snakemake only wires the steps together. Each job starts a fresh interpreter, so this package
imports nothing until a step asks for it.
"""

from countdag.study.formats import CONFIG_FORMAT

FORMAT = CONFIG_FORMAT

# The steps after the fits, and the module whose ``write`` runs each.
OUTPUT_STEPS = {
    "summary": "countdag.study.results.summary",
    "claims": "countdag.study.paper.claims",
    "failure_table": "countdag.study.report.failure_table",
    "figures": "countdag.study.report.figures",
    "report": "countdag.study.report.page",
}
