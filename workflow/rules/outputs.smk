# These take seconds, which is too little for a scheduler. So each is a local rule.
rule summarise:
    input:
        lambda wildcards: run.inputs_for(workflow.dag),
    output:
        runs=paths.runs,
        summary=paths.csv("summary"),
        differences=paths.csv("paper_differences"),
        graphs=paths.graphs,
        edges=paths.csv("edges"),
        scores=run.score_files,
    log:
        paths.log("summarise"),
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
        version=run.outputs_version,
    message:
        "Summarising"
    shell:
        "{params.step:q} summary > {log:q} 2>&1"


rule plot:
    input:
        lambda wildcards: run.inputs_for(workflow.dag, "figures", wildcards.figure),
    output:
        paths.figure_files("{figure}"),
    log:
        paths.log("plot/{figure}"),
    wildcard_constraints:
        figure=run.pattern_of("figures"),
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
        version=run.outputs_version,
    message:
        "Drawing {output[0]}"
    shell:
        "{params.step:q} figures {wildcards.figure:q} > {log:q} 2>&1"


rule failure_table:
    input:
        lambda wildcards: run.inputs_for(workflow.dag, "failure_table", wildcards.table),
    output:
        paths.table_files("{table}"),
    log:
        paths.log("table/{table}"),
    wildcard_constraints:
        table=run.pattern_of("failure_table"),
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
        version=run.outputs_version,
    message:
        "Writing {output[0]}"
    shell:
        "{params.step:q} failure_table {wildcards.table:q} > {log:q} 2>&1"


rule score_table:
    input:
        lambda wildcards: run.inputs_for(workflow.dag, "score_table", wildcards.table),
    output:
        paths.table_files("{table}"),
    log:
        paths.log("table/{table}"),
    wildcard_constraints:
        table=run.pattern_of("score_table"),
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
        version=run.outputs_version,
    message:
        "Writing {output[0]}"
    shell:
        "{params.step:q} score_table {wildcards.table:q} > {log:q} 2>&1"


rule claims:
    input:
        rules.summarise.output,
    output:
        paths.csv("claims"),
    log:
        paths.log("claims"),
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
        version=run.outputs_version,
    message:
        "Judging the paper's claims"
    shell:
        "{params.step:q} claims > {log:q} 2>&1"


rule report:
    input:
        rules.summarise.output,
        run.shown_files,
    output:
        paths.report,
    log:
        paths.log("report"),
    localrule: True
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
        version=run.outputs_version,
    message:
        "Writing {output}"
    shell:
        "{params.step:q} report > {log:q} 2>&1"
