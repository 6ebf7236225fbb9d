from countdag.study.work.script import logged

with logged(snakemake.log):
    from countdag.support.atomic import write_text

    snakemake.params.environment.ensure_built()
    packages = snakemake.params.environment.packages().items()
    write_text(
        snakemake.output.packages, "".join(f"{name} {number}\n" for name, number in packages)
    )
