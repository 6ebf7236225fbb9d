# Reads the config, and packs the study's tables and fits into batches.
from countdag.study.run.start import start_or_exit

# Without `--configfile`, the study is config/config.yaml. There is no `configfile:` line, as
# Snakemake would merge a given config into that one. This also takes the study's lock.
jobs, PLAN = start_or_exit(workflow, config)
plan = jobs.plan

# PLAN is work/plan.txt, which is written anew whenever the config, the data or the code has changed.
# So outputs that list it as input are made again, even those that came with the clone.
RESULTS = f"results/{plan.study.study}"
FIGURES = f"figures/{plan.study.study}"
LOGS = f"{RESULTS}/logs"

# A batch's name ends in a digest of its settings and its code, so an edit asks for new files.
TABLES = f"{RESULTS}/work/tables/{{batch}}.zip"
GRAPHS = f"{RESULTS}/work/graphs/{{batch}}.jsonl"
SCORES = f"{RESULTS}/work/scores/{{batch}}.{plan.scoring.name}.jsonl"

FIGURE_FILES = expand(
    f"{FIGURES}/{{name}}.{{suffix}}",
    name=[figure.name for figures in jobs.figures for figure in figures],
    suffix=["png", "pdf"],
)
TABLE_FILES = expand(
    f"{RESULTS}/{{name}}.{{suffix}}", name=jobs.result_tables, suffix=["csv", "md", "tex"]
)


def tables_of_batch(wildcards):
    return expand(TABLES, batch=jobs.tables_for(wildcards.batch))


def scores_behind(output):
    return expand(SCORES, batch=jobs.fits_for(output))
