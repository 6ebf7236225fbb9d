from countdag.study.work.script import logged

with logged(snakemake.log):
    from countdag.study.store.records import read_rows, write_rows
    from countdag.study.store.tables import tables_in
    from countdag.study.work.scoring import scored

    graphs, tables = read_rows(snakemake.input.graphs), tables_in(snakemake.input.tables)
    write_rows(snakemake.output.scores, scored(graphs, tables, snakemake.params.scoring))
