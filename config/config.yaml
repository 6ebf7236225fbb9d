# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The study that Snakemake runs unless it is given another. README.md beside it says what to change.
extends: paper.yaml
study: paper
