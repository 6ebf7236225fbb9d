# These take seconds, which is too little for a scheduler. So each is a local rule.
import re


rule aggregate:
    """Join the scores into one row a run, and average them at each grid point.

    It adds the saved runs of other shards, and saves this one's in shards/. Saved runs that are
    another config's or version's move to set_aside/, which is why Snakemake must not delete them.
    """
    input:
        plan=PLAN,
        scores=expand(SCORES, batch=jobs.fits),
    output:
        runs=update(f"{RESULTS}/runs.csv.gz"),
        graphs=update(f"{RESULTS}/graphs.json"),
        summary=f"{RESULTS}/summary.csv",
        edges=f"{RESULTS}/edges.csv",
        differences=f"{RESULTS}/paper_differences.csv",
        claims=[f"{RESULTS}/claims.csv"] if plan.study.paper_claims else [],
        known_answers=[f"{RESULTS}/scores.csv"] if plan.truths else [],
    log:
        f"{LOGS}/aggregate.log",
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        plan=plan,
    message:
        "Writing {output.runs} and {output.summary}"
    script:
        "../scripts/aggregate.py"


# Figures and tables start from the scores behind them, so that one can be made without the rest of
# the study. Figures that show the same fits are drawn by one job.
for figures in jobs.figures:

    rule:
        name:
            f"plot_{figures[0].name}"
        input:
            plan=PLAN,
            scores=scores_behind(figures[0]),
        output:
            png=[f"{FIGURES}/{figure.name}.png" for figure in figures],
            pdf=[f"{FIGURES}/{figure.name}.pdf" for figure in figures],
        log:
            f"{LOGS}/plot/{figures[0].name}.log",
        localrule: True
        conda:
            "../envs/countdag.yaml"
        params:
            plan=plan,
            outputs=figures,
        message:
            "Drawing {output.png}"
        script:
            "../scripts/show.py"


rule table:
    """A table of failures, like the paper's Table 1, or of mean scores."""
    input:
        plan=PLAN,
        scores=lambda wildcards: scores_behind(jobs.result_tables[wildcards.table]),
    output:
        multiext(f"{RESULTS}/{{table}}", ".csv", ".md", ".tex"),
    log:
        f"{LOGS}/table/{{table}}.log",
    wildcard_constraints:
        table="|".join(map(re.escape, jobs.result_tables)) or "(?!)",
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        plan=plan,
        outputs=lambda wildcards: [jobs.result_tables[wildcards.table]],
    message:
        "Writing {output}"
    script:
        "../scripts/show.py"


rule report:
    """One page with the findings, the figures, the tables and where the runs came from."""
    input:
        rules.aggregate.output,
        FIGURE_FILES,
        TABLE_FILES,
        plan=PLAN,
    output:
        f"{RESULTS}/report.html",
    log:
        f"{LOGS}/report.log",
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        plan=plan,
    message:
        "Writing {output}"
    script:
        "../scripts/report.py"
