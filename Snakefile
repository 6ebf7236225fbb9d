# Run a countdag study. See docs/running.md and docs/configuration.md.
#   snakemake --cores 16                                  config/config.yaml: the paper's whole study
#   snakemake --cores 2 --configfile config/quick.yaml    any other

# Unlike `include:`, this makes its first rule the default target.
workflow.include("workflow/Snakefile", overwrite_default_target=True)
