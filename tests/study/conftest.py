import copy
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from countdag.study.__main__ import main as run_step
from countdag.study.results.files import read_csv
from countdag.study.run import worker
from countdag.study.run.attempt import attempt
from countdag.study.run.workflow import Workflow
from countdag.study.store import fingerprints

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SMALL_STUDY = {
    "format": 1,
    "methods": {"a": {"learner": "study_learners:Counting"}},
    "experiments": {
        "e": {"replicates": 2, "methods": ["a"], "grids": [{"p": 5, "d": 1, "n": [20, 40]}]}
    },
}


class Bench:
    """A small study in the working folder. Edit ``config``, then ``run`` it."""

    def __init__(self):
        self.config = copy.deepcopy(SMALL_STUDY)
        self.methods = self.config["methods"]
        self.experiment = self.config["experiments"]["e"]
        self.grid = self.experiment["grids"][0]

    def save(self):
        path = Path("small.yaml")
        path.write_text(yaml.safe_dump(self.config, sort_keys=False), encoding="utf-8")
        return path

    def plan(self, save=True):
        fingerprints.code_digest.cache_clear()
        self.workflow = Workflow(self.save() if save else "small.yaml")
        self.paths = self.workflow.paths
        return self.workflow

    def run(self, save=True):
        """Take the steps as Snakemake would, up to the summary. Returns the number of new fits."""
        workflow, before = self.plan(save), len(self.fitted())
        workflow.discard_damaged_receipts()
        workflow.describe_jobs()
        for batch in workflow.table_batches:
            if not self.paths.table_receipt(batch).exists():
                self.step("simulate", batch)
        for batch in workflow.fit_batches:
            if not self.paths.fit_receipt(batch).exists():
                self.step("fit", batch)
        self.step("summary")
        return len(self.fitted()) - before

    def step(self, *arguments):
        run_step(str(self.paths.manifest), *arguments)

    def fitted(self):
        """A digest of the table of each fit so far."""
        log = Path("fits.log")
        return log.read_text().split() if log.exists() else []

    def runs(self):
        return read_csv(self.paths.runs)

    def summary(self, study="small"):
        """Timings aside."""
        summary = read_csv(Path("results", study, "summary.csv"))
        return summary[summary["level"] != "time"]


def fit_in_this_process(worker, request):
    return attempt(worker.learner, request)


@pytest.fixture(scope="session")
def preloaded():
    """Starts a fit's process without its second of imports. Runs through Snakemake spawn it."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pytest", worker.__name__, "countdag.study.run.stopwatch"])
    return SimpleNamespace(get_context=lambda _: context)


@pytest.fixture
def bench(tmp_path, monkeypatch, preloaded):
    monkeypatch.setattr(worker, "multiprocessing", preloaded)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(HERE)
    monkeypatch.setenv("PYTHONPATH", str(HERE), prepend=os.pathsep)
    return Bench()


@pytest.fixture
def quick_bench(bench, monkeypatch):
    """Fits in this process, and so without limits."""
    monkeypatch.setattr(worker.Worker, "fit", fit_in_this_process)
    return bench


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def snakemake_command():
    return [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]


@pytest.fixture(scope="session")
def snakemake(snakemake_command):
    def run(*arguments, cwd=None, status=0):
        command = [*snakemake_command, *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run
