# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The config that Snakemake's catalog deploys. README.md beside it says what to change.
extends: paper.yaml
study: paper
