"""The workflow through Snakemake itself. Each job costs seconds, so the runs are few and shared."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from countdag.learners import LEARNERS
from countdag.study.results.files import read_csv

FIGURES = [
    *("fig3_dag", "fig4_mec", "fig5_identity", "fig6_mrf", "fig7_runtime"),
    *("fig8_mlb_mrs", "fig9_mlb_baselines", "fig3_dag_vs_paper"),
]


def planned_jobs(output):
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", output, re.M)}


def test_the_smoke_study_runs_every_method_and_draws_every_figure(quick_bench, root):
    Path("small.yaml").write_text(f"extends: {root}/config/smoke.yaml\n")
    quick_bench.run(save=False)
    for step in (*quick_bench.workflow.batches_of, ["claims"], ["report"]):
        quick_bench.step(*step)

    runs, paths = quick_bench.runs(), quick_bench.paths
    assert set(runs["outcome"]) <= {"ok", "failed"}
    assert set(runs.query("outcome == 'ok'")["method"]) >= {*LEARNERS, "oracle"}
    assert set(runs["engine"]) >= {"causal-learn", "pgmpy", "fast"}
    assert set(runs.query("method == 'mrs'")["tuning"]) == {"exact"}
    assert read_csv(paths.csv("claims"))["id"].nunique() >= 12
    assert len(read_csv(paths.csv("table1_ods_failures"))) == 4
    page = paths.report.read_text()
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for name in FIGURES:
        assert Path(f"figures/small/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"figures/small/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert name in page


def test_a_killed_run_resumes_through_every_rule_and_then_redoes_only_what_changed(
    quick_bench, root, snakemake, snakemake_command, monkeypatch
):
    bench = quick_bench
    bench.methods["a"]["params"] = {"pause": 0.1}
    bench.experiment |= {"replicates": 4, "failure_table": "lost", "score_table": "means"}
    bench.experiment["figures"] = {"f": {"metrics": ["f1"]}}
    bench.config["paper_claims"] = True
    assert bench.run() == 8
    unbroken = bench.summary()

    Path("a folder's name").mkdir()
    monkeypatch.chdir("a folder's name")
    bench.config["batch_size"] = 4
    arguments = ["--cores", "2", "--configfile", str(bench.save())]
    with Path("killed.log").open("w") as log:
        command = [*snakemake_command, *arguments]
        process = subprocess.Popen(command, stderr=log, start_new_session=True)
        while len(bench.fitted()) < 4 and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    every_job = planned_jobs(Path("killed.log").read_text())
    rules = "".join(path.read_text() for path in root.glob("workflow/rules/*.smk"))
    assert every_job.keys() >= set(re.findall(r"^rule (\w+)", rules, re.M))

    snakemake(*arguments)
    assert_frame_equal(bench.summary(), unbroken)  # and so no grid of the default config came along
    assert len(bench.fitted()) <= 10  # each of the two jobs may lose the fit it was storing
    assert "data:image/png" in bench.paths.report.read_text()
    assert "Nothing to be done" in snakemake(*arguments)

    # The figure needs a new method's fits, and not those of another experiment.
    bench.methods["b"] = {"learner": "study_learners:Counting", "params": {"density": 0.1}}
    bench.experiment["methods"].append("b")
    bench.config["experiments"]["other"] = {
        "replicates": 1,
        "methods": ["a", "b"],
        "grids": [{"p": 4, "d": 1, "n": 20}],
    }
    bench.save()
    output = snakemake("-n", "figures/small/f.png", *arguments)
    assert planned_jobs(output) == {"warm": 1, "fit": 2, "plot": 1, "total": 4}
    assert re.findall(r"Fitting (\w+-\w+-p\d+)", output) == ["b-e-p5"] * 2

    # What a clone holds of a committed study must not stop it from being recomputed.
    del bench.config["experiments"]["other"]
    bench.experiment["methods"].pop()
    bench.save()
    for name in ("results/small/store", "results/small/work", "results/small/logs", ".snakemake"):
        shutil.rmtree(name)
    assert planned_jobs(snakemake("-n", *arguments)) == every_job
    for target in ("figures/small/f.png", "results/small/report.html"):
        assert planned_jobs(snakemake("-n", target, *arguments))["fit"] == every_job["fit"]


def test_the_last_lines_name_a_method_that_crashed(bench, snakemake):
    bench.methods["a"] = {"learner": "study_learners:Faulty", "params": {"fault": "divide"}}
    bench.config["shard"] = "2/2"
    bench.run()  # which leaves Snakemake the job that crashed, to try again
    del bench.config["shard"]
    (receipt,) = map(bench.paths.fit_receipt, bench.workflow.fit_batches)
    arguments = [receipt, "--cores", "1", "--configfile", bench.save(), "--config", "shard=2/2"]
    last = "\n".join(snakemake(*arguments).splitlines()[-6:])
    assert "a crashed in 1 of 2 fits: ZeroDivisionError" in last


def test_the_default_is_the_papers_study_in_a_plan_that_fits_a_screen(snakemake, tmp_path):
    output = snakemake("--cores", 16, "-n", cwd=tmp_path)
    assert "The study paper has" in output
    assert 100 < planned_jobs(output)["fit"] < 2000
    assert len(output.splitlines()) < 40


def test_a_bad_config_gets_one_message_and_no_traceback(bench, snakemake):
    bench.grid["d"] = 5
    output = snakemake("--cores", 1, "--configfile", bench.save(), status=2)
    assert "experiments.e.grids[0]: d must be below p" in output
    assert "Traceback" not in output
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("path", "ignored"),
    [
        ("results/quick/summary.csv", True),
        ("figures/quick/fig3_dag.png", True),
        ("results/paper/store/fits/ab/ab.json", True),
        ("results/paper/work/manifest.json", True),
        ("results/paper/summary.csv", False),
        ("figures/beyond/stars.png", False),
    ],
)
def test_only_the_committed_studies_outputs_show_in_git(root, tmp_path, path, ignored):
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    shutil.copy(root / ".gitignore", tmp_path)
    status = subprocess.run(["git", "check-ignore", "-q", path], cwd=tmp_path, check=False)
    assert status.returncode == (0 if ignored else 1)


def test_under_conda_a_rule_runs_that_environments_python_on_the_checkout(bench, root):
    workflow = bench.plan()
    workflow.describe_jobs()
    python = Path("environment/python").absolute()
    python.parent.mkdir()
    python.write_text(f'#!/bin/sh\necho "$PYTHONPATH" > used\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    command = [*workflow.step_command(root, in_conda=True), "simulate", *workflow.table_batches]
    subprocess.run(command, env={"PATH": f"{python.parent}:{os.defpath}"}, check=True)
    assert Path("used").read_text().strip() == str(root / "src")
    assert workflow.receipts[0].exists()


def test_another_workflow_runs_it_as_a_module_through_to_the_report(bench, root):
    bench.experiment["failure_table"] = "lost"  # in place of a figure, which takes longer
    Path("outer.smk").write_text(
        f'configfile: "{bench.save()}"\n'
        f'module study:\n    snakefile: "{root}/workflow/Snakefile"\n    config: config\n'
        "use rule * from study as study_*\n"
    )
    command = [sys.executable, "-m", "snakemake", "--snakefile", "outer.smk", "--cores", "2"]
    subprocess.run([*command, "--config", "experiments={e: {replicates: 1}}"], check=True)
    assert "all that the config asks for: 2 fits" in Path("results/small/report.html").read_text()
