"""The workflow through Snakemake itself. Each job costs a second, so the runs are few."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from countdag.study.plan.planner import make_plan
from countdag.study.results.files import read_csv
from countdag.study.run.workflow import locked
from tests.in_process import files_in

SECRET = "hunter2-of-the-test"


def planned_jobs(output):
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", output, re.M)}


def test_a_killed_run_leaves_no_lock_resumes_and_then_redoes_only_what_changed(
    quick_bench, snakemake, snakemake_command, monkeypatch
):
    bench = quick_bench
    bench.write(
        "gated.py",
        """
        import pathlib, time
        from study_learners import Counting
        class Gated(Counting):
            def fit(self, X):
                while pathlib.Path("gate").exists() and len(open("fits.log").readlines()) >= 4:
                    time.sleep(0.05)
                super().fit(X)
        """,
    )
    bench.methods["a"]["learner"] = "gated:Gated"
    bench.experiment |= {"replicates": 4, "failure_table": "lost"}
    bench.experiment["figures"] = {"f": {"metrics": ["f1"]}}
    assert bench.run() == 8
    unbroken = bench.summary()

    Path("a folder's name").mkdir()
    shutil.copy("gated.py", "a folder's name")
    monkeypatch.chdir("a folder's name")
    for name in ("gate", "fits.log"):
        Path(name).touch()
    bench.config["batch_size"] = 4
    arguments = ["--cores", "2", "--configfile", str(bench.save())]
    with Path("killed.log").open("w") as log:
        command = [*snakemake_command, *arguments]
        process = subprocess.Popen(command, stderr=log, start_new_session=True)
        try:
            while len(bench.fitted()) < 4 and process.poll() is None:
                time.sleep(0.02)
            assert "is running already" in snakemake(*arguments, "--config", "shard=2/2", status=2)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    every_job = planned_jobs(Path("killed.log").read_text())
    assert every_job["fit"] == every_job["score"] == 2

    Path("gate").unlink()
    snakemake(*arguments)
    assert_frame_equal(bench.summary(), unbroken)  # and so no grid of the default config came along
    assert len(bench.fitted()) == 8
    assert "data:image/png" in bench.paths.report.read_text()
    assert "Nothing to be done" in snakemake(*arguments)

    # The figure needs a new method's fits, and not those of another experiment.
    bench.methods["b"] = {"learner": "study_learners:Counting", "params": {"density": 0.1}}
    bench.experiment["methods"].append("b")
    other = {"replicates": 1, "methods": ["a", "b"], "grids": [{"p": 4, "d": 1, "n": 20}]}
    bench.config["experiments"]["other"] = other
    bench.save()
    output = snakemake("-n", "figures/small/f.png", *arguments)
    assert planned_jobs(output) == {"fit": 2, "score": 2, "plot_f": 1, "total": 5}
    assert re.findall(r"Fitting (\w+-\w+-p\d+)", output) == ["b-e-p5"] * 2

    # After a command has drawn the outputs from part of the runs, Snakemake draws them again.
    del bench.config["experiments"]["other"]
    bench.countdag("report")
    bench.experiment["methods"].pop()
    del bench.methods["b"]
    bench.save()
    assert planned_jobs(snakemake("-n", *arguments)).keys() == every_job.keys() - {
        *("simulate", "fit", "score")
    }

    # What a clone holds of a committed study must not stop it from being recomputed.
    for name in ("results/small/store", "results/small/work", "results/small/logs", ".snakemake"):
        shutil.rmtree(name)
    assert planned_jobs(snakemake("-n", "figures/small/f.png", *arguments))["fit"] == 2
    assert not bench.paths.work.exists()


def test_the_terminal_and_the_report_name_faults_and_no_output_holds_a_secret(
    bench, snakemake, monkeypatch
):
    bench.write(
        "remote.py",
        """
        import pathlib, shutil, warnings
        from study_learners import Counting
        class Remote(Counting):
            def __init__(self, api_key, account):
                super().__init__(random_state=0)
                self.words = f"{api_key} {account}"
                print(self.words.upper())
            def fit(self, X):
                pathlib.Path("given").write_text(self.words)
                # What a kill would leave behind.
                shutil.copytree(".snakemake/scripts", "results/scripts", dirs_exist_ok=True)
                print(self.words.upper())
                warnings.warn(self.words.upper())
                if len(X) == 20 and not pathlib.Path("mended").exists():
                    raise PermissionError(self.words.upper())
                super().fit(X)
                self.details_ = {"engine": self.words.upper()}
        """,
    )
    monkeypatch.setenv("ACCOUNT", f"{SECRET}-1")
    params = {"api_key": f"{SECRET}-2", "account": {"from_env": "ACCOUNT"}}
    bench.methods["a"] = {"learner": "remote:Remote", "params": params}
    bench.experiment |= {"replicates": 1, "failure_table": "lost"}
    Path("c.csv").write_text("a,b,town\n1,2,Ely\n3,1,Ely\n0,5,Rye\n2,2,Rye\n")
    bench.config["datasets"] = {"c": {"source": "c.csv", "methods": ["a"]}}
    bench.plan()
    arguments = ["results/small/summary.csv", "--cores", 2, "--configfile", "small.yaml"]
    typed = f"methods={{a: {{params: {{api_key: {SECRET}-2}}}}}}"
    output = snakemake(*arguments, "--workflow-profile", "none", "--config", typed)
    last = "\n".join(output.splitlines()[-4:])
    assert "a crashed in 1 of 3 fits: Withheld: PermissionError in remote.py, line 16" in last
    assert re.search("On the counts of c: .*'town'", last)

    bench.countdag("report")
    assert re.search("On the counts of c: .*town", bench.paths.report.read_text())
    assert Path("given").read_text() == f"{SECRET}-2 {SECRET}-1"
    assert list(Path("results/scripts").iterdir())
    written = [*Path("results").rglob("*"), *Path(".snakemake").rglob("*")]
    texts = [path.read_bytes().lower() for path in written if path.is_file()]
    assert not any(SECRET.encode() in text for text in texts)
    assert SECRET not in (output + bench.runs().to_csv()).lower()

    Path("mended").touch()
    assert "crashed" not in snakemake(*arguments)
    assert set(bench.runs()["outcome"]) == {"ok"}
    assert len(bench.fitted()) == 3


def test_looking_changes_nothing_and_works_during_a_run(quick_bench, snakemake):
    quick_bench.run()
    arguments = ["--configfile", "small.yaml", "--config", "seed=1"]
    with locked(quick_bench.paths):
        before = files_in("results")
        assert "digraph" in snakemake("--rulegraph", *arguments)
        assert "summary.csv" in snakemake("--summary", *arguments)
        assert "is running already" in snakemake("--delete-all-output", *arguments, status=2)
    assert files_in("results") == before


def test_cleaning_deletes_no_run_even_of_a_folder_that_has_only_the_export(quick_bench, snakemake):
    quick_bench.run()
    before = quick_bench.runs()
    for name in ("store", "work", "shards"):  # as release 0.4.0 committed a study
        shutil.rmtree(quick_bench.paths.results / name)
    snakemake("--delete-all-output", "--configfile", "small.yaml")
    assert not quick_bench.paths.runs.exists()
    quick_bench.countdag("report")
    assert_frame_equal(quick_bench.runs(), before)


def test_the_default_is_config_yaml_which_holds_the_papers_study(bench, snakemake, root):
    output = snakemake("--cores", 16, "-n", "--quiet", "rules", "host")
    assert "The study paper has 58,979 fits" in output
    assert 100 < planned_jobs(output)["fit"] < 2000
    assert len(output.splitlines()) < 60

    Path("config").mkdir()
    (example,) = re.findall(r"```yaml\n(.*?)```", (root / "config/README.md").read_text(), re.S)
    Path("config/config.yaml").write_text(example)
    assert "The study mine has 180 fits" in snakemake("-n")


def test_a_bad_config_gets_one_message_and_no_traceback(bench, snakemake):
    bench.grid["d"] = 5
    output = snakemake("--cores", 1, "--configfile", bench.save(), status=2)
    assert "experiments.e.grids[0]: d must be below p" in output
    assert "Traceback" not in output
    assert not Path("results").exists()


def test_a_store_is_not_pruned_during_a_run(quick_bench):
    quick_bench.run()
    with locked(quick_bench.paths):
        assert "is running already" in quick_bench.countdag("prune", "--delete", status=2)
        assert "4 of 4 fits" in quick_bench.countdag("status")


@pytest.mark.parametrize(
    ("path", "ignored"),
    [
        ("results/quick/summary.csv", True),
        ("figures/quick/fig3_dag.png", True),
        ("results/paper/store/fits/ab/ab.json", True),
        ("results/paper/work/plan.txt", True),
        ("results/paper/summary.csv", False),
        ("figures/beyond/stars.png", False),
    ],
)
def test_only_the_committed_studies_outputs_show_in_git(root, tmp_path, path, ignored):
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    shutil.copy(root / ".gitignore", tmp_path)
    status = subprocess.run(["git", "check-ignore", "-q", path], cwd=tmp_path, check=False)
    assert status.returncode == (0 if ignored else 1)


def test_under_conda_the_jobs_name_their_own_libraries(quick_bench, monkeypatch):
    monkeypatch.setattr("tests.in_process.make_plan", partial(make_plan, in_conda=True))
    assert quick_bench.run() == 4
    assert quick_bench.notes == []
    assert "numpy" in quick_bench.runs()["versions"][0]
    monkeypatch.setattr("tests.in_process.make_plan", make_plan)
    assert quick_bench.run() == 0  # as here they are the same


@pytest.fixture
def server(root):
    handler = partial(SimpleHTTPRequestHandler, directory=root / "workflow")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as served:
        threading.Thread(target=served.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{served.server_port}"
        served.shutdown()


def test_a_deployed_copy_runs_it_as_a_module_from_a_url(bench, server, monkeypatch):
    """The Snakefile is as snakedeploy writes it."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    bench.experiment["figures"] = {"f": {"metrics": ["f1"]}}
    Path("Snakefile").write_text(
        f'configfile: "{bench.save()}"\n'
        f'module study:\n    snakefile: "{server}/Snakefile"\n    config: config\n'
        "use rule * from study as study_*\n"
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    subprocess.run([*command, "--config", "experiments={e: {replicates: 1}}"], check=True)
    assert "all that the config asks for: 2 fits" in Path("results/small/report.html").read_text()

    # It has no profile, so Snakemake would delete the outputs of a job that fails.
    before = files_in("results/small/shards")
    Path("results/small/shards/cut").mkdir()
    Path("results/small/shards/cut/runs.csv.gz").write_bytes(b"cut")
    failed = subprocess.run(command, capture_output=True, text=True, check=False)
    assert failed.returncode == 2
    assert "shards/cut/runs.csv.gz is damaged" in failed.stderr
    shutil.rmtree("results/small/shards/cut")
    assert files_in("results/small/shards") == before
    assert len(read_csv(Path("results/small/runs.csv.gz"))) == len(bench.fitted()) == 2
