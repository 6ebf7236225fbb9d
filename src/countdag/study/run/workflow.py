"""What the Snakefile asks of a study: its files, and what each job needs."""

import gc
import math
import re
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from countdag.errors import CountdagError
from countdag.study import require_posix
from countdag.study.config.checks import load_study
from countdag.study.config.file import ConfigError
from countdag.study.config.schema import Output
from countdag.study.results.gather import keep_for_shards
from countdag.study.run import versions
from countdag.study.run.jobs import FitBatch
from countdag.study.run.manifest import Manifest, PlannedRuns
from countdag.study.run.plan import Plan
from countdag.study.store import records
from countdag.study.store.fingerprints import digest, file_digest
from countdag.study.store.locations import StudyPaths
from countdag.study.store.specs import TableBatch
from countdag.support.atomic import write_text

JOB_MEMORY_MB = 1000  # beside the fit's own limit
LONGEST_JOB_MINUTES = 480


class Workflow:
    """A checked and planned study.

    A batch is named after everything it depends on, and its output is a receipt. So an edit gives
    Snakemake new receipts to ask for, and their jobs find all unaffected fits in the store.
    """

    def __init__(
        self,
        config_file: str | Path,
        overrides: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.study = load_study(config_file, overrides, settings)
        self.paths = StudyPaths(self.study.study, self.study.store)
        self.plan = Plan(self.study)
        self.table_batches = {batch.name: batch for batch in self.plan.table_batches}
        self.fit_batches = {batch.name: batch for batch in self.plan.fit_batches}
        self._maker_of = {t.key: name for name, b in self.table_batches.items() for t in b.tables}
        if not self.fit_batches:
            raise ConfigError(f"shard {self.study.shard} is empty: there are fewer replicates")
        behind = {output: self.plan.batches_for(output) for output in self.study.outputs()}
        self.batches_of = {output: batches for output, batches in behind.items() if batches}

    @classmethod
    def or_exit(cls, snakemake: Any, config: Mapping[str, Any], default: Path) -> "Workflow":
        """The study of a Snakefile's ``workflow`` and ``config``. A fault ends the process.

        A given config replaces the default one. A module has the config that it was handed.
        """
        files, overrides = snakemake.overwrite_configfiles, snakemake.config_settings.config
        # The imports and the plan last to the end, so searching them for garbage only costs time.
        gc.disable()
        try:
            require_posix()
            if snakemake.modifier.is_main_snakefile():
                if len(files) > 1:
                    raise ConfigError("give one config file; it can name another under 'extends'")
                run = cls(files[0] if files else default, overrides)
            elif config:
                files = files or snakemake.configfiles or ["study.yaml"]
                run = cls(files[-1], settings=config)
            else:
                run = cls(default)
            if snakemake.is_main_process:
                run.plan.try_own_generators()
                run.discard_damaged_receipts()
            return run
        except CountdagError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
        finally:
            gc.freeze()
            gc.enable()

    @property
    def receipts(self) -> list[Path]:
        return [
            *map(self.paths.table_receipt, self.table_batches),
            *map(self.paths.fit_receipt, self.fit_batches),
        ]

    @property
    def shown_files(self) -> list[Path]:
        """The figures, tables and verdicts, which the report gathers."""
        files = [file for output in self.batches_of for file in self.paths.files_of(*output)]
        return [*files, self.paths.csv("claims")] if self.study.paper_claims else files

    @property
    def score_files(self) -> list[Path]:
        return [self.paths.csv("scores")] if self.study.truth_files() else []

    def pattern_of(self, step: str) -> str:
        """Matches the names of the step's outputs, and so none of the other files beside them."""
        names = (output.name for output in self.batches_of if output.step == step)
        return "|".join(map(re.escape, names)) or "(?!)"

    @property
    def missing_warm_ups(self) -> list[Path]:
        """A stamp for each learner whose present code and settings have not been compiled."""
        stamps = set(map(self.warm_up_for, self.fit_batches))
        return sorted(stamp for stamp in stamps if not stamp.exists())

    def warm_up_for(self, batch: str) -> Path:
        return self.paths.warmed(self.fit_batches[batch].learner.kernels)

    def tables_for(self, batch: str) -> list[Path]:
        makers = {self._maker_of[fit.table.key] for fit in self.fit_batches[batch].fits}
        return [self.paths.table_receipt(name) for name in sorted(makers)]

    def inputs_for(self, dag: Any, *output: str) -> list[Path]:
        """The receipts behind one figure or table, or else behind the summary.

        Snakemake takes a file whose inputs are missing to be up to date, whatever the config now
        says. So one that came with the clone is forced in its ``dag``.
        """
        if output:
            receipts = list(map(self.paths.fit_receipt, self.batches_of[Output(*output)]))
            files = self.paths.files_of(*output)
        else:
            receipts, files = self.receipts, [self.paths.csv("summary")]
        if not all(map(Path.exists, receipts)):
            dag.forcefiles.update(str(file) for file in files if file.exists())
        return receipts

    def threads_for(self, batch: str) -> int:
        return self.fit_batches[batch].learner.threads

    def memory_mb_for(self, batch: str) -> int:
        return math.ceil(self.fit_batches[batch].learner.memory_mb) + JOB_MEMORY_MB

    def minutes_for(self, batch: str) -> int:
        """Long enough for one fit at its limit. A job that runs out resumes where it stopped."""
        job = self.fit_batches[batch]
        one_fit = job.learner.seconds / 60
        return 20 + math.ceil(max(one_fit, min(one_fit * len(job.fits), LONGEST_JOB_MINUTES)))

    def step_command(self, checkout: str | Path, *, in_conda: bool) -> list[str]:
        """What a rule runs. A conda environment has the libraries, and the checkout countdag."""
        python = [sys.executable]
        if in_conda:
            python = ["env", f"PYTHONPATH={Path(checkout, 'src')}", "python"]
        return [*python, "-m", "countdag.study", str(self.paths.manifest)]

    @cached_property
    def outputs_version(self) -> str:
        """Changes with all that the outputs depend on, which makes Snakemake make them again."""
        truths = [file_digest(path) for path in self.study.truth_files()]
        code = versions.outputs_version()
        return digest(self.study.model_dump(), truths, code, list(self.fit_batches))

    def discard_damaged_receipts(self) -> None:
        """Make Snakemake rerun each job that had a crash, or has a file that is lost or cut."""
        for path in filter(Path.exists, self.receipts):
            receipt = records.load_if_sound(path, records.Receipt)
            if receipt is None or not (receipt.is_final and receipt.is_intact()):
                path.unlink(missing_ok=True)

    def describe_jobs(self) -> None:
        """Write the files from which the jobs learn what to do."""
        batches: dict[str, TableBatch | FitBatch] = {**self.table_batches, **self.fit_batches}
        for name, batch in batches.items():
            records.save(self.paths.job(name), batch)
        results = self.paths.results
        write_text(self.paths.store.user(results), str(results.absolute()))
        if self.study.shard:
            keep_for_shards(self.study, self.paths, self.plan.planned)
        behind = {"/".join(output): batches for output, batches in self.batches_of.items()}
        jobs = (list(self.table_batches), list(self.fit_batches), behind)
        records.save(self.paths.planned_runs, PlannedRuns(self.plan.planned, *jobs))
        learners = [self.plan.learners[name] for name in self.plan.fits]
        records.save(self.paths.manifest, Manifest(self.study, learners))
