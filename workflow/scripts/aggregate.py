from countdag.study.run.script import logged

with logged(snakemake.log):
    from countdag.study.report import result_files
    from countdag.study.results.gather import gather
    from countdag.study.store.records import read_rows

    fits = [row for batch in snakemake.input.scores for row in read_rows(batch)]
    notes = result_files.write(gather(snakemake.params.plan, fits))
for note in notes:
    print(note)
