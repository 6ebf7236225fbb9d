from countdag.study.run.script import logged

with logged(snakemake.log):
    from countdag.study.run.fitting import write_graphs
    from countdag.study.store.tables import tables_in

    tables = tables_in(snakemake.input.tables)
    write_graphs(snakemake.params.batch, tables, snakemake.params.store, snakemake.output.graphs)
