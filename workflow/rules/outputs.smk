# These take seconds, most of which a new process would spend on imports. So they are local rules,
# and the default profile has Snakemake run them in its own process.
import re

from countdag.study.report import steps


rule aggregate:
    """Add the new runs to the record, and export this config's runs and their averages.

    The record is shards/. No rule lists it as an output, so Snakemake never deletes it.
    """
    input:
        plan=PLAN,
        scores=expand(SCORES, batch=jobs.fits),
    output:
        runs=f"{RESULTS}/runs.csv.gz",
        graphs=f"{RESULTS}/graphs.json",
        summary=f"{RESULTS}/summary.csv",
        edges=f"{RESULTS}/edges.csv",
        differences=f"{RESULTS}/paper_differences.csv",
        claims=[f"{RESULTS}/claims.csv"] if plan.study.paper_claims else [],
        tuning=[f"{RESULTS}/tuning.csv"] if plan.study.candidates else [],
        known_answers=[f"{RESULTS}/scores.csv"] if plan.truths else [],
    log:
        f"{LOGS}/aggregate.log",
    localrule: True
    message:
        "Writing {output.runs} and {output.summary}"
    run:
        steps.aggregate(plan, input.scores, log)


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
        params:
            shown=figures,
        message:
            "Drawing {output.png}"
        run:
            steps.show(plan, input.scores, params.shown, log)


rule table:
    """A table of failures, like the paper's Table 1, of assumptions met, or of mean scores."""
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
    params:
        shown=lambda wildcards: [jobs.result_tables[wildcards.table]],
    message:
        "Writing {output}"
    run:
        steps.show(plan, input.scores, params.shown, log)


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
    message:
        "Writing {output}"
    run:
        steps.report(plan, log)
