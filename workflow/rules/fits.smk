# It makes only the missing stamps, or else one new method would rerun the jobs of all the others.
rule warm:
    output:
        run.missing_warm_ups,
    log:
        paths.log("warm"),
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
    message:
        "Compiling the learners' kernels"
    shell:
        "{params.step:q} warm > {log:q} 2>&1"


rule simulate:
    output:
        paths.table_receipt("{batch}"),
    log:
        paths.log("simulate/{batch}"),
    conda:
        "../envs/countdag.yaml"
    params:
        step=STEP,
    message:
        "Making tables: {wildcards.batch}"
    shell:
        "{params.step:q} simulate {wildcards.batch:q} > {log:q} 2>&1"


rule fit:
    input:
        tables=lambda wildcards: run.tables_for(wildcards.batch),
        warmed=ancient(lambda wildcards: run.warm_up_for(wildcards.batch)),
    output:
        paths.fit_receipt("{batch}"),
    log:
        paths.log("fit/{batch}"),
    conda:
        "../envs/countdag.yaml"
    threads: lambda wildcards: run.threads_for(wildcards.batch)
    resources:
        mem_mb=lambda wildcards: run.memory_mb_for(wildcards.batch),
        runtime=lambda wildcards: run.minutes_for(wildcards.batch),
    params:
        step=STEP,
    message:
        "Fitting {wildcards.batch}"
    shell:
        "{params.step:q} fit {wildcards.batch:q} > {log:q} 2>&1"
