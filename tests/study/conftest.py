import copy
import importlib
import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest
import yaml
from click.testing import CliRunner

from countdag.cli import main
from countdag.study.results.files import read_csv
from countdag.study.work.worker import Worker
from tests import in_process
from tests.study import conda_channel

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
        self.jobs = in_process.jobs_of(self.save() if save else "small.yaml")
        self.study, self.paths = self.jobs.plan.study, self.jobs.plan.paths
        return self.jobs.plan

    def run(self, save=True):
        """Up to the result files. Returns the number of new fits."""
        self.plan(save)
        before = len(self.fitted())
        self.results, self.notes = in_process.run(self.jobs)
        return len(self.fitted()) - before

    def draw(self):
        in_process.draw(self.results)
        return self.paths.report.read_text()

    def write(self, name, text):
        """A module, as a new process would see it."""
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(dedent(text))
        sys.modules.pop(Path(name).stem, None)
        importlib.invalidate_caches()

    def edit(self, name, old, new):
        assert old in Path(name).read_text()
        self.write(name, Path(name).read_text().replace(old, new))

    def countdag(self, command, *arguments, status=0):
        words = [command, str(self.save()), *map(str, arguments)]
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.output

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


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # an edit may keep the size and second
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(HERE)
    monkeypatch.setenv("PYTHONPATH", str(HERE), prepend=os.pathsep)
    return Bench()


@pytest.fixture
def quick_bench(bench, monkeypatch):
    """Fits in this process, and so without limits."""
    monkeypatch.setattr(Worker, "fit", in_process.fit_in_this_process)
    return bench


@pytest.fixture
def with_rival(quick_bench, monkeypatch, tmp_path):
    """The method ``rival`` is a program that only its conda environment has."""
    monkeypatch.setenv("RATTLER_CACHE_DIR", str(tmp_path / "cache"))
    conda_channel.publish("1.0", ["x0,x1"])
    Path("envs/rival.yaml").write_text(conda_channel.ENVIRONMENT)
    command = "rival {counts} {edges}"
    quick_bench.methods["rival"] = {"command": command, "environment": "envs/rival.yaml"}
    quick_bench.experiment["methods"].append("rival")
    return quick_bench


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
