"""Predict a study's core-hours and disk from a few of its fits."""

import math
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from countdag.study.plan.cost import JOB_SECONDS, OUTPUT_SECONDS, predict, predict_seconds
from countdag.study.plan.jobs import Jobs
from countdag.study.plan.plan import Plan
from countdag.study.store import records
from countdag.study.store.fits import request_for
from countdag.study.store.locations import Store
from countdag.study.store.specs import Fit, TableSpec
from countdag.study.store.tables import Table, stored_table
from countdag.study.work.fitting import graph_row
from countdag.study.work.scoring import scored
from countdag.study.work.worker import Worker

LONGEST_IMPORT = 6.0  # seconds; any more was compilation, which a study pays only once
BLOCK_BYTES, ROW_BYTES, FIGURE_BYTES = 4096, 2000, 600_000
SAMPLED_SHARE = 0.001  # of a line's predicted time, spent on further samples of it
MAX_SAMPLES = 8
FEW_FITS = 20  # a line of so few fits is interpolated if a neighbour was measured
NEIGHBOUR_RATIO = 1.9  # of p
MINOR_SHARE = 0.25  # of the sample limit, for such lines and for methods that give up
GOLDEN = (math.sqrt(5) - 1) / 2


class Cost(NamedTuple):
    seconds: float
    bytes: float


@dataclass(frozen=True)
class Part:
    """One line of the estimate. ``extrapolated`` seconds rest on no finished fit of that size."""

    name: str
    count: int
    sampled: int
    seconds: float
    extrapolated: float
    bytes: float


def estimate(
    plan: Plan, sample_limit: float, on_sample: Callable[[str], object] = lambda _: None
) -> list[Part]:
    """The cost of a run from nothing. No sampled fit runs longer than ``sample_limit`` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        sampler = _Sampler(Jobs(plan), Store(Path(folder)), sample_limit, on_sample)
        methods = [sampler.method(name) for name in sampler.fits]
        n_outputs = len(plan.study.figure_names()) + len(plan.study.tables()) + 3
        size = n_outputs * FIGURE_BYTES + len(plan.runs) * ROW_BYTES
        outputs = Part("(outputs)", n_outputs, 0, n_outputs * OUTPUT_SECONDS, 0, size)
        return [*methods, sampler.tables(), outputs]


def describe(parts: list[Part], cores: int) -> str:
    """A table of the parts, and their total."""
    width = max(len(part.name) for part in parts)
    lines = [f"{'':{width}}{'count':>9}{'sampled':>9}{'core-hours':>12}{'MB':>9}"]
    lines += [
        f"{x.name:{width}}{x.count:9,}{x.sampled:9}{x.seconds / 3600:12.3f}{x.bytes / 1e6:9.1f}"
        for x in parts
    ]
    seconds = sum(part.seconds for part in parts)
    minutes = seconds / 60 / cores
    wall = f"{minutes / 60:.1f} hours" if minutes >= 90 else f"{minutes:.1f} minutes"
    lines += [
        "",
        f"Total: {seconds / 3600:.3g} core-hours ({wall} on {cores} cores, if all stay busy) and "
        f"{sum(part.bytes for part in parts) / 1e9:.2g} GB.",
    ]
    if share := sum(part.extrapolated for part in parts) / seconds:
        lines.append(f"{share:.0%} of the time is extrapolated from smaller or unfinished fits.")
    return "\n".join(lines)


class _Sampler:
    """Samples *lines* from small to large. A line is a method's fits at one generator, d and p."""

    def __init__(
        self, jobs: Jobs, store: Store, limit: float, on_sample: Callable[[str], object]
    ) -> None:
        self.jobs, self.store, self.limit, self.on_sample = jobs, store, limit, on_sample
        self.fits: dict[str, list[Fit]] = defaultdict(list)
        for fit in jobs.all_fits:
            self.fits[fit.method].append(fit)
        self.table_costs: dict[str, Cost] = {}

    def method(self, name: str) -> Part:
        learner, study = self.jobs.plan.learners[name], self.jobs.plan.study
        fits = _unmeasured(name, [(fit.table, fit.n) for fit in self.fits[name]])
        limit = self.limit * MINOR_SHARE if learner.give_up else self.limit
        self.learner = replace(learner, seconds=min(learner.seconds, limit))
        self.loading_seconds = 0.0
        with Worker() as worker:
            for _, family in fits.groupby("family", sort=False):
                fits.update(self._measured(name, worker, family.copy()))
        # A sampled fit is predicted too, as the study has yet to make it.
        seconds = predict_seconds(fits.assign(outcome=None), fits["seconds"], study)
        n_jobs = sum(batch.fits[0].method == name for batch in self.jobs.fits.values())
        total = seconds.cost.sum() + n_jobs * (JOB_SECONDS + self.loading_seconds)
        unsure = seconds.cost - seconds.measured.mask(fits["is_cut_off"].astype(bool), 0.0)
        core_seconds = (total * learner.threads, unsure.sum() * learner.threads)
        return Part(name, len(fits), fits["seconds"].count(), *core_seconds, _total(fits, "bytes"))

    def tables(self) -> Part:
        specs = [table for batch in self.jobs.tables.values() for table in batch.tables]
        tables = _unmeasured("", [(spec, getattr(spec, "rows", None)) for spec in specs])
        for row, spec in enumerate(specs):
            if spec.key in self.table_costs:
                tables.loc[row, list(Cost._fields)] = list(self.table_costs[spec.key])
        seconds = _total(tables, "seconds") + len(self.jobs.tables) * JOB_SECONDS
        size = _total(tables, "bytes")
        return Part("(tables)", len(specs), len(self.table_costs), seconds, 0, size)

    def _measured(self, name: str, worker: Worker, family: pd.DataFrame) -> pd.DataFrame:
        """One family's fits, with the costs of those that were sampled."""
        sampled_p: list[int] = []
        for p in sorted(family["p"].unique()):
            is_in_line = family["p"] == p
            expected = predict(family, family["seconds"], is_in_line).cost.fillna(0.0)
            is_minor = len(expected) <= FEW_FITS
            has_neighbour = p < NEIGHBOUR_RATIO * max(sampled_p, default=0)
            # Extrapolation tends to fall short, and a sample that is cut off tells little.
            too_slow = expected.mean() > self.limit * (MINOR_SHARE if is_minor else 0.5)
            if (is_minor and has_neighbour) or (too_slow and len(sampled_p) > 1):
                continue
            sampled_p.append(p)
            for row in _spread_over_n(family[is_in_line]):
                cost, finished = self._sample(worker, self.fits[name][row])
                family.loc[row, list(Cost._fields)] = list(cost)
                if not finished:
                    family.loc[row, "seconds"] = max(cost.seconds, expected[row])
                    return family.assign(is_cut_off=family["p"] >= p)
                times = family["seconds"][is_in_line]
                if times.sum() > max(1.0, SAMPLED_SHARE * len(times) * times.mean()):
                    break
        return family

    def _sample(self, worker: Worker, fit: Fit) -> tuple[Cost, bool]:
        """In CPU time where there is one, so that other work on this machine does not count."""
        sizes = "" if fit.n is None else f", p = {fit.table.p}, n = {fit.n}"
        self.on_sample(fit.method + sizes)
        learner, table = self.learner, self._table(fit)
        worker_start, wall_start = worker.cpu_seconds(), time.perf_counter()
        record = worker.fit(learner, request_for(fit, table))
        if record.cpu_seconds is not None:
            seconds = record.cpu_seconds / learner.threads + (record.startup_seconds or 0.0)
            loading = worker.cpu_seconds() - worker_start - record.cpu_seconds
            self.loading_seconds = max(self.loading_seconds, min(loading, LONGEST_IMPORT))
        elif record.outcome == "timeout":
            seconds = learner.seconds
        else:
            seconds = time.perf_counter() - wall_start
        start = time.process_time()
        next(scored([graph_row(fit, table, record)], lambda _: table, self.jobs.plan.scoring))
        records.save(path := self.store.fit("sample"), record)
        cost = Cost(seconds + time.process_time() - start, _on_disk(path))
        return cost, record.outcome != "timeout"

    def _table(self, fit: Fit) -> Table:
        key, start = fit.table.key, time.process_time()
        table = stored_table(fit.table, self.store)
        cost = Cost(time.process_time() - start, _on_disk(self.store.table(key)))
        self.table_costs.setdefault(key, cost)
        return table


def _unmeasured(method: str, tables: list[tuple[TableSpec, int | None]]) -> pd.DataFrame:
    """A row for each table and its n, as `predict` takes them, with room for a `Cost`."""
    sizes = [(table.family, table.p, n or 1) for table, n in tables]
    items = pd.DataFrame(sizes, columns=["family", "p", "n"])
    return items.assign(method=method, seconds=math.nan, bytes=math.nan, is_cut_off=False)


def _total(items: pd.DataFrame, column: str) -> float:
    return predict(items, items[column], pd.Series(True, items.index)).cost.sum()


def _spread_over_n(line: pd.DataFrame) -> list[int]:
    """The rows to sample: first one of the middle n, and then evenly to either side of it."""
    by_n = line.sort_values("n", kind="stable").index
    offsets = ((-1) ** k * ((k + 1) // 2 * GOLDEN % 1) / 2 for k in range(MAX_SAMPLES))
    return list(dict.fromkeys(by_n[int((0.5 + offset) * len(line))] for offset in offsets))


def _on_disk(path: Path) -> int:
    return math.ceil(path.stat().st_size / BLOCK_BYTES) * BLOCK_BYTES
