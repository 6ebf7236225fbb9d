# Snakemake reads this by itself, through the link `profiles` beside the Snakefile.

# Every file is written atomically, so the command that started a run can also resume a killed one.
nolock: true
rerun-incomplete: true

show-failed-logs: true
quiet: [reason, host]
scheduler: greedy
