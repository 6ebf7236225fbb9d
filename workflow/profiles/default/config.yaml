# Snakemake reads this by itself, through the link `profiles` beside the Snakefile.

# A study takes a lock of its own, which dies with its process, and writes every file atomically.
# So the command that started a run can also resume a killed one.
nolock: true
rerun-incomplete: true

show-failed-logs: true
quiet: [reason, host]
scheduler: greedy

# For the rules in rules/outputs.smk.
force-use-threads: true
