"""The workflow through Snakemake itself."""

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


def test_the_smoke_study_runs_every_rule_and_method(root, snakemake, tmp_path):
    folder = tmp_path / "a folder's name"
    folder.mkdir()
    arguments = ("--cores", 2, "--configfile", root / "config/smoke.yaml")
    output = snakemake(*arguments, cwd=folder)
    rules = "".join(path.read_text() for path in root.glob("workflow/rules/*.smk"))
    assert planned_jobs(output).keys() >= set(re.findall(r"^rule (\w+)", rules, re.M))

    results = folder / "results/smoke"
    runs = read_csv(results / "runs.csv.gz")
    assert set(runs["outcome"]) <= {"ok", "failed"}
    assert set(runs.query("outcome == 'ok'")["method"]) >= {*LEARNERS, "oracle"}
    assert set(runs["engine"]) >= {"causal-learn", "pgmpy", "fast"}
    assert set(runs.query("method == 'mrs'")["tuning"]) == {"exact"}
    assert runs["p"].max() == 20  # none of the default config's grids came along
    assert read_csv(results / "claims.csv")["id"].nunique() >= 12
    assert len(read_csv(results / "table1_ods_failures.csv")) == 4
    page = (results / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for name in FIGURES:
        assert (folder / f"figures/smoke/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"figures/smoke/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert name in page

    assert "Nothing to be done" in snakemake(*arguments, cwd=folder)

    # What a clone holds of a committed study must not stop it from being recomputed.
    for name in ("results/smoke/store", "results/smoke/work", "results/smoke/logs", ".snakemake"):
        shutil.rmtree(folder / name)
    assert planned_jobs(snakemake(*arguments, "-n", cwd=folder)) == planned_jobs(output)


def test_the_default_is_the_papers_study_in_a_plan_that_fits_a_screen(snakemake, tmp_path):
    output = snakemake("--cores", 16, "-n", cwd=tmp_path)
    assert "The study paper has" in output
    assert 100 < planned_jobs(output)["fit"] < 2000
    assert len(output.splitlines()) < 40


def test_one_figure_plans_only_its_own_fits_and_names_them(root, snakemake, tmp_path):
    arguments = ("-n", "figures/smoke/fig9_mlb_baselines.png", "--configfile")
    output = snakemake(*arguments, root / "config/smoke.yaml", cwd=tmp_path)
    jobs = re.findall(r"Fitting (.*)-\w{12}$", output, re.M)
    assert sorted(jobs) == ["mmhc-mlb", "ods-mlb", "pmrf-mlb"]


def test_the_last_lines_name_a_method_that_crashed(bench, snakemake):
    bench.methods["b"] = {"learner": "study_learners:Faulty", "params": {"fault": "divide"}}
    bench.experiment["methods"] = ["b"]
    arguments = ["results/small/summary.csv", "--cores", "1", "--configfile", bench.save()]
    last = "\n".join(snakemake(*arguments, "--config", "shard=2/2").splitlines()[-6:])
    assert "b crashed in 1 of 2 fits: ZeroDivisionError" in last
    assert set(read_csv(Path("results/small/runs.csv.gz"))["replicate"]) == {1}


def test_a_bad_config_gets_one_message_and_no_traceback(bench, snakemake):
    bench.grid["d"] = 5
    output = snakemake("--cores", 1, "--configfile", bench.save(), status=2)
    assert "experiments.e.grids[0]: d must be below p" in output
    assert "Traceback" not in output
    assert not Path("results").exists()


def test_a_killed_run_resumes_to_the_summary_of_an_unbroken_one(
    bench, snakemake, snakemake_command
):
    bench.methods["a"]["params"] = {"pause": 0.2}
    bench.experiment["replicates"] = 5
    assert bench.run() == 10
    unbroken = bench.summary()

    bench.config |= {"study": "killed", "batch_size": 4}
    arguments = ["results/killed/summary.csv", "--cores", "2", "--configfile", str(bench.save())]
    process = subprocess.Popen([*snakemake_command, *arguments], start_new_session=True)
    while len(bench.fitted()) < 15 and process.poll() is None:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL

    snakemake(*arguments)
    assert_frame_equal(bench.summary("killed"), unbroken)
    assert len(bench.fitted()) <= 22  # each of the two jobs may lose the fit it was storing


@pytest.mark.parametrize(
    ("path", "ignored"),
    [
        ("results/quick/summary.csv", True),
        ("figures/quick/fig3_dag.png", True),
        ("results/reference/store/fits/ab/ab.json", True),
        ("results/reference/work/manifest.json", True),
        ("results/reference/summary.csv", False),
        ("figures/beyond/stars.png", False),
    ],
)
def test_only_the_committed_studies_outputs_show_in_git(root, tmp_path, path, ignored):
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    shutil.copy(root / ".gitignore", tmp_path)
    status = subprocess.run(["git", "check-ignore", "-q", path], cwd=tmp_path, check=False)
    assert status.returncode == (0 if ignored else 1)


def test_new_methods_warm_up_again_and_rerun_no_other_job(bench, snakemake):
    arguments = ["results/small/summary.csv", "--cores", "1", "--configfile", bench.save()]
    snakemake(*arguments)
    bench.methods["b"] = {"learner": "study_learners:Counting", "params": {"density": 0.1}}
    bench.experiment["methods"].append("b")
    bench.save()
    assert planned_jobs(snakemake(*arguments, "-n")) == {
        "warm": 1,
        "fit": 1,
        "summarise": 1,
        "total": 3,
    }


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
    Path("outer.smk").write_text(
        f'configfile: "{bench.save()}"\n'
        f'module study:\n    snakefile: "{root}/workflow/Snakefile"\n    config: config\n'
        "use rule * from study as study_*\n"
    )
    command = [sys.executable, "-m", "snakemake", "--snakefile", "outer.smk", "--cores", "2"]
    subprocess.run([*command, "--config", "experiments={e: {replicates: 1}}"], check=True)
    assert "the whole study: 2 fits" in Path("results/small/report.html").read_text()
