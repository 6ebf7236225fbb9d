from countdag.study.work.script import logged

with logged(snakemake.log):
    from countdag.study.store.tables import write_tables

    write_tables(snakemake.params.batch.tables, snakemake.params.store, snakemake.output.tables)
