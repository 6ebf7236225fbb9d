from countdag.study.run.script import logged

with logged(snakemake.log):
    from countdag.study.report import outputs
    from countdag.study.results.gather import gather_scores

    results = gather_scores(snakemake.params.plan, snakemake.input.scores)
    outputs.write(results, snakemake.params.outputs)
