"""What a run says beside Snakemake's own lines: the plan, the time left, and the faults."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

import pandas as pd

from countdag.study.results import standing
from countdag.study.results.rows import reported_fits
from countdag.study.run.workflow import Workflow

LISTED_JOBS = 20  # a dry run of more jobs names none, unless it is verbose
FIRST_PAUSE, LONGEST_PAUSE = 4.0, 60.0  # seconds between progress lines


class Progress:
    """Starts a run, and follows its fits."""

    def __init__(self, run: Workflow, say: Callable[[str], object]) -> None:
        self.run, self.say = run, say
        self._ended: dict[str, list] = {}
        self._read: set[str] = set()
        self._over = threading.Event()

    def start(self) -> None:
        self.run.describe_jobs()
        self._started, self._date = time.monotonic(), datetime.now(UTC).isoformat()[:19]
        planned = (run for run in self.run.plan.planned if run.in_shard)
        self._planned = standing.planned_fits(planned)
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    def finish(self) -> None:
        self._over.set()
        self._follower.join()
        if faults := standing.faults(self._fits()):
            self.say("\n".join([*faults, f"The logs are in {self.run.paths.log('fit/x').parent}."]))

    def line(self, fits: pd.DataFrame | None = None) -> str:
        fits = self._fits() if fits is None else fits
        done = f"Progress: {standing.share_done(fits)}"
        # Reused fits took no time in this run, and say nothing of its pace.
        spent = fits["cpu_seconds"][fits["date"].fillna("") >= self._date].sum()
        if not spent or fits["outcome"].notna().all():
            return done
        left = standing.seconds_left(fits) * (time.monotonic() - self._started) / spent
        return f"{done}, about {standing.duration(left)} left"

    def _follow(self) -> None:
        pause, n_ended, n_faults = FIRST_PAUSE, 0, 0
        while not self._over.wait(pause):
            fits, pause = self._fits(), min(1.5 * pause, LONGEST_PAUSE)
            if len(self._ended) > n_ended:
                faults = standing.faults(fits)  # told at once, before more hours go into them
                self.say("\n".join([self.line(fits), *(faults if len(faults) > n_faults else ())]))
                n_ended, n_faults = len(self._ended), len(faults)

    def _fits(self) -> pd.DataFrame:
        for batch in self.run.fit_batches.keys() - self._read:
            if self.run.paths.fit_receipt(batch).exists():
                self._read.add(batch)
            for fit in reported_fits(self.run.paths, [batch]):
                fit["warnings"] = " | ".join(fit.get("scores", {}).get("metric_errors", ()))
                self._ended[fit["recipe"]] = [fit[name] for name in standing.FACTS]
        ended = pd.DataFrame(self._ended.values(), list(self._ended), standing.FACTS)
        return standing.with_limits(self._planned.join(ended, on="fit_recipe"), self.run.study)


class ShortDryRun(logging.Filter):
    """Puts a table of the experiments in the place of a long list of jobs."""

    def __init__(self, run: Workflow) -> None:
        super().__init__()
        self.run, self.is_long = run, False

    def filter(self, record: logging.LogRecord) -> bool:
        stats = getattr(record, "stats", None)
        if stats is None or self.is_long:
            is_of_a_job = hasattr(record, "jobid") or stats is not None
            return not (self.is_long and is_of_a_job)
        self.is_long = stats["total"] > LISTED_JOBS
        if self.is_long:
            record.msg = f"{self._table()}\n\n{record.msg}\nAdd --verbose to list each job."
        return True

    def _table(self) -> str:
        methods: dict[str, dict[str, None]] = {}
        for run in self.run.plan.runs:
            if run.in_shard:
                methods.setdefault(run.experiment, {})[run.method] = None
        width = max(map(len, methods))
        lines = [f"{name:{width}}  {', '.join(own)}" for name, own in methods.items()]
        fits = sum(map(len, self.run.plan.fits.values()))
        return "\n".join([f"The study {self.run.study.study} has {fits:,} fits:", *lines])
