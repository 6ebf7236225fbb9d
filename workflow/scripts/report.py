from countdag.study.run.script import logged

with logged(snakemake.log):
    from countdag.study.report import page
    from countdag.study.results.gather import gather

    page.write(gather(snakemake.params.plan))
