from countdag.study.run.script import logged

with logged(snakemake.log):
    from countdag.study.run.scoring import scored
    from countdag.study.store.records import read_rows, write_rows
    from countdag.study.store.tables import tables_in

    graphs, tables = read_rows(snakemake.input.graphs), tables_in(snakemake.input.tables)
    write_rows(snakemake.output.scores, scored(graphs, tables, snakemake.params.scoring))
