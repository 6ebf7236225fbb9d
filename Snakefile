# Run a countdag study. See docs/running.md and docs/configuration.md.
#   snakemake --cores 16                                  the paper's whole study
#   snakemake --cores 2 --configfile config/quick.yaml    any other

from pathlib import Path

from snakemake.logging import logger
from snakemake.settings.types import DeploymentMethod

from countdag.study.run.terminal import Progress, ShortDryRun
from countdag.study.run.workflow import Workflow

# There is no `configfile:` line: Snakemake would merge a given config into that default.
run = Workflow.or_exit(
    given=workflow.overwrite_configfiles,
    default=Path(workflow.basedir, "config", "paper.yaml"),
    overrides=workflow.config_settings.config,
)
paths = run.paths
in_conda = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
STEP = run.step_command(workflow.basedir, in_conda=in_conda)

if workflow.is_main_process:
    run.discard_damaged_receipts()
if workflow.output_settings.dryrun and not workflow.output_settings.verbose:
    logger.addFilter(ShortDryRun(run))
progress = Progress(run, logger.info)


onstart:
    run.describe_jobs()
    progress.start()


onsuccess:
    progress.finish()


rule all:
    input:
        # Asking for the receipts makes a fresh clone recompute, whatever outputs are committed.
        run.receipts,
        run.shown_files,
        paths.report,
    message:
        "Done. Open {paths.report}"


include: "workflow/rules/fits.smk"
include: "workflow/rules/outputs.smk"
