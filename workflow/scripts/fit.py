from countdag.study.work.script import logged

with logged(snakemake.log):
    from countdag.study.store.tables import tables_in
    from countdag.study.work.fitting import write_graphs

    tables = tables_in(snakemake.input.tables)
    write_graphs(snakemake.params.batch, tables, snakemake.params.store, snakemake.output.graphs)
