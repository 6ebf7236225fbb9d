"""Studies: a config becomes tables, fits, scores, summaries, figures and verdicts.

Snakemake only wires the steps together. Each job starts a fresh interpreter, so this package
imports nothing until a step asks for it.
"""

FORMAT = 1  # of configs and of every result file
