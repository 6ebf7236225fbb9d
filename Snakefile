# Run a countdag study. See docs/running.md and docs/configuration.md.
#   snakemake --cores 16                                  the paper's whole study
#   snakemake --cores 2 --configfile config/quick.yaml    any other


include: "workflow/Snakefile"
