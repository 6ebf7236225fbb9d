"""What the Snakefile asks of a study: its files, and what each job needs."""

import math
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from countdag.atomic import write_text
from countdag.errors import CountdagError
from countdag.study import OUTPUT_STEPS, require_posix
from countdag.study.config.checks import load_study
from countdag.study.config.file import ConfigError
from countdag.study.run.jobs import FitBatch
from countdag.study.run.manifest import Manifest, PlannedRun, PlannedRuns
from countdag.study.run.plan import Plan, Run
from countdag.study.store import records
from countdag.study.store.fingerprints import code_digest, digest, file_digest
from countdag.study.store.locations import StudyPaths
from countdag.study.store.specs import Simulated, TableBatch

JOB_MEMORY_MB = 1000  # beside the fit's own limit
LONGEST_JOB_MINUTES = 480


class Workflow:
    """A checked and planned study.

    A batch is named after everything it depends on, and its output is a receipt. So an edit gives
    Snakemake new receipts to ask for, and their jobs find all unaffected fits in the store.
    """

    report_template = Path(__file__).parents[1] / "report" / "page.html.jinja"

    def __init__(self, config_file: str | Path, overrides: Mapping[str, Any] | None = None) -> None:
        self.study = load_study(config_file, overrides)
        self.paths = StudyPaths(self.study.study, self.study.store)
        self.plan = Plan(self.study)
        self.table_batches = {batch.name: batch for batch in self.plan.table_batches}
        self.fit_batches = {batch.name: batch for batch in self.plan.fit_batches}
        self._maker_of = {t.key: name for name, b in self.table_batches.items() for t in b.tables}

    @classmethod
    def or_exit(
        cls, given: Sequence[Path], default: str | Path, overrides: Mapping[str, Any]
    ) -> "Workflow":
        """A given config replaces the default one. A fault ends the process with one line."""
        try:
            require_posix()
            if len(given) > 1:
                raise ConfigError("give one config file; it can name another under 'extends'")
            return cls(given[0] if given else default, dict(overrides))
        except CountdagError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None

    @property
    def receipts(self) -> list[Path]:
        return [
            *map(self.paths.table_receipt, self.table_batches),
            *map(self.paths.fit_receipt, self.fit_batches),
        ]

    @property
    def shown_files(self) -> list[Path]:
        """The figures, tables and verdicts, which the report gathers."""
        paths, study = self.paths, self.study
        return [
            *(file for name in study.figure_names() for file in paths.figure_files(name)),
            *(file for name in study.failure_tables() for file in paths.table_files(name)),
            *([paths.csv("claims")] if study.paper_claims else []),
        ]

    @property
    def score_files(self) -> list[Path]:
        return [self.paths.csv("scores")] if self.study.truth_files() else []

    @property
    def table_pattern(self) -> str:
        """Matches the failure tables' names, and so none of the other CSV files beside them."""
        return "|".join(map(re.escape, self.study.failure_tables())) or "(?!)"

    @property
    def missing_warm_ups(self) -> list[Path]:
        """A stamp for each learner whose present code and settings have not been compiled."""
        stamps = {self.paths.warmed(learner.kernels) for learner in self.plan.learners.values()}
        return sorted(stamp for stamp in stamps if not stamp.exists())

    def warm_up_for(self, batch: str) -> Path:
        return self.paths.warmed(self.fit_batches[batch].learner.kernels)

    def tables_for(self, batch: str) -> list[Path]:
        makers = {self._maker_of[fit.table.key] for fit in self.fit_batches[batch].fits}
        return [self.paths.table_receipt(name) for name in sorted(makers)]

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

    def version_of(self, step: str) -> str:
        """Changes with all that the step's result depends on, which makes Snakemake rerun it."""
        truths = [file_digest(path) for path in self.study.truth_files()]
        code = code_digest(f"{OUTPUT_STEPS[step]}:write")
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
        runs = [self._planned(run) for run in self.plan.runs]
        planned = PlannedRuns(runs, list(self.table_batches), list(self.fit_batches))
        records.save(self.paths.planned_runs, planned)
        records.save(self.paths.manifest, Manifest(self.study, list(self.plan.learners.values())))

    def _planned(self, run: Run) -> PlannedRun:
        table, n = run.fit
        cell: tuple = (None, None, None, None)
        if isinstance(table, Simulated):
            cell = (table.generator, table.p, table.d, table.replicate)
        return PlannedRun(run.experiment, run.setting, run.method, n, table.key, *cell)
