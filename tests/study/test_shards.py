"""Shards, and the commands that merge, redraw and show a study."""

import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

from countdag.cli import main
from countdag.study.config.file import ConfigError
from countdag.study.results.files import read_csv, write_csv
from countdag.study.run.terminal import Progress, Schedule
from countdag.study.run.workflow import dry_run, reusable_fits
from countdag.study.work.worker import Worker
from tests.in_process import files_in, jobs_of

RESULTS = Path("results/small")
OF_THE_DAY = ["seconds", "cpu_seconds", "date"]


def countdag(command, *arguments, status=0):
    done = CliRunner().invoke(main, [command, "small.yaml", *arguments], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def run_in(folder, bench, **changes):
    """Run on another machine, and bring back its result files alone."""
    Path(folder).mkdir(exist_ok=True)
    config = bench.config
    with chdir(folder):
        bench.config = config | changes
        bench.run()
        for name in ("store", "work"):
            shutil.rmtree(RESULTS / name)
    bench.config = config
    bench.save()
    return folder


@pytest.fixture
def study(quick_bench, tmp_path):
    """With an oracle, a data set, and text that a spreadsheet would run."""
    counts = np.random.default_rng(0).poisson(3, (30, 4))
    pd.DataFrame(counts, columns=["=a", "b", "c", "d"]).to_csv("counts.csv", index=False)
    quick_bench.config["datasets"] = {
        "real": {"source": f"{tmp_path}/counts.csv", "methods": ["a"]}
    }
    quick_bench.methods["oracle"] = {"order_from": "a"}
    quick_bench.experiment |= {"replicates": 5, "methods": ["oracle", "a"]}
    quick_bench.grid["label"] = "=x"
    return quick_bench


def test_merged_shards_give_the_unsharded_runs_and_merging_twice_changes_nothing(study):
    whole = Path(run_in("whole", study), RESULTS)
    parts = [run_in(f"machine{k}", study, shard=f"{k}/2") for k in (1, 2)]
    assert [len(Path(part, "fits.log").read_text().split()) for part in parts] == [7, 4]

    assert "Added 21 runs" in countdag("merge", f"{parts[1]}/{RESULTS}", parts[0], parts[1])
    runs = (read_csv(x / "runs.csv.gz").drop(columns=OF_THE_DAY) for x in (RESULTS, whole))
    assert_frame_equal(*runs)
    summaries = (read_csv(x / "summary.csv").query("level != 'time'") for x in (RESULTS, whole))
    assert_frame_equal(*summaries, check_exact=True)
    for name in ("edges.csv", "graphs.json"):
        assert (RESULTS / name).read_bytes() == (whole / name).read_bytes()

    before = files_in(RESULTS)
    assert "Added 0 runs; 21 were here" in countdag("merge", *parts, "whole")
    assert files_in(RESULTS) == before


def test_shards_in_one_folder_add_up_and_rewrite_no_earlier_shard(study):
    study.config["shard"] = "1/3"
    study.run()
    first = {path: data for path, data in files_in(RESULTS).items() if "shards" in path.parts}
    assert len(first) == 2
    for shard in ("3/3", "2/3"):
        study.config["shard"] = shard
        study.run()
    assert len(study.runs()) == 21
    assert len(study.fitted()) == 11
    assert first.items() <= files_in(RESULTS).items()


def test_a_shard_keeps_the_runs_that_only_the_whole_file_held(study):
    shutil.copytree(Path(run_in("whole", study), RESULTS), RESULTS)
    study.config["shard"] = "2/2"
    study.run()
    assert len(study.runs()) == 21


@pytest.mark.parametrize("count", range(1, 6))
def test_every_fit_is_in_exactly_one_shard(study, count):
    def fits():
        study.plan()
        return [fit.recipe for batch in study.jobs.fits.values() for fit in batch.fits]

    whole, found = fits(), []
    for index in range(1, count + 1):
        study.config["shard"] = f"{index}/{count}"
        found += fits()
    assert sorted(found, key=str) == sorted(whole, key=str)


@pytest.mark.parametrize("shard", ["0/2", "3/2", 2, "1/2/3", "2/50"])
def test_a_shard_that_cannot_be_is_refused(study, shard):
    study.config["shard"] = shard
    with pytest.raises(ConfigError, match="shard"), dry_run(jobs_of(study.save())):
        pass


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda c: {"seed": 3}, "has the seed 3, and the config has 0"),
        (lambda c: {"limits": {"seconds": 9}}, "other data, options, params or limits"),
        (
            lambda c: {
                "methods": c["methods"] | {"a": c["methods"]["a"] | {"params": {"density": 1}}}
            },
            "other data, options, params or limits",
        ),
        (
            lambda c: {"experiments": {"e": c["experiments"]["e"] | {"replicates": 6}}},
            "replicate 5, is not in the config",
        ),
    ],
)
def test_runs_of_another_study_are_refused_and_nothing_is_merged(study, change, why):
    good, other = run_in("good", study), run_in("other", study, **change(study.config))
    assert why in countdag("merge", good, other, status=2)
    assert not RESULTS.exists()


def test_a_damaged_or_empty_folder_is_named(study):
    runs = Path(run_in("cut", study), RESULTS, "runs.csv.gz")
    runs.write_bytes(runs.read_bytes()[:300])
    assert f"{runs} is damaged" in countdag("merge", "cut", status=2)
    Path("empty").mkdir()
    assert "empty holds no runs.csv.gz" in countdag("merge", "empty", status=2)


@pytest.mark.parametrize("name", ["runs.csv.gz", "graphs.json"])
@pytest.mark.parametrize("size", [0, 60])
def test_for_a_cut_shard_a_copy_is_suggested_before_deleting(study, name, size):
    shutil.copytree(Path(run_in("there", study, shard="1/2"), RESULTS), RESULTS)
    (path,) = RESULTS.glob(f"shards/*/{name}")
    path.write_bytes(path.read_bytes()[:size])
    message = countdag("status", status=2)
    assert f"{path} is damaged" in message
    assert message.index("git restore") < message.index("machine") < message.index("delete")


def test_a_merge_mends_a_crash_and_tells_of_scores_that_differ(study):
    there = run_in("there", study)
    shutil.copytree(there / RESULTS, RESULTS)
    runs = study.runs()
    runs.loc[0, "outcome"], runs.loc[1, "sid"] = "crashed", 99
    write_csv(RESULTS / "runs.csv.gz", runs)
    shutil.rmtree(RESULTS / "shards")
    output = countdag("merge", there)
    assert "Added 1 runs" in output
    assert "1 of those have other scores" in output
    assert set(study.runs()["outcome"]) == {"ok"}
    assert study.runs()["sid"][1] == 99


def test_a_report_of_a_part_fits_nothing_and_says_how_much_it_covers(study):
    study.experiment["grids"].append({"p": 4, "d": 1, "n": 20, "replicates": 1})
    shutil.copytree(Path(run_in("there", study, shard="2/2"), RESULTS), RESULTS)
    output = countdag("report")
    assert "only a part of the study: 4 of 12 fits (33%)" in output
    assert "real has no runs yet" in output
    assert "4 of 12 fits" in (RESULTS / "report.html").read_text()
    assert [path.name for path in Path("figures/small").glob("*.png")] == ["e.png"]
    assert not study.fitted()


def test_a_report_follows_new_labels_and_loses_no_run_that_the_config_dropped(study):
    shutil.copytree(Path(run_in("there", study), RESULTS), RESULTS)
    study.config["datasets"], datasets = {}, study.config["datasets"]
    study.grid["label"] = "renamed"
    study.save()
    countdag("report")
    assert set(study.runs()["setting"]) == {"renamed"}

    study.config["datasets"] = {"real": datasets["real"] | {"methods": ["b"]}}
    study.methods["b"] = study.methods["a"]
    study.save()
    assert "11 of 11 fits" in countdag("status")
    assert "11 of 11 fits give the saved scores" in countdag("verify")
    study.config["seed"] = 1
    study.save()
    assert "holds no run" in countdag("report", status=2)


def test_status_and_progress_count_the_fits_of_a_job_that_was_stopped(study, monkeypatch):
    study.methods["a"] = {"learner": "study_learners:Faulty", "params": {"fault": "divide"}}
    study.plan()
    assert "0 of 11 fits (0%)" in countdag("status")
    assert not RESULTS.exists()

    progress = Progress(study.jobs, lambda: None, reusable_fits(study.jobs))
    fit = Worker.fit

    def stop_at_the_fifth(worker, learner, request):
        if len(study.fitted()) == 4:
            raise KeyboardInterrupt
        return fit(worker, learner, request)

    monkeypatch.setattr(Worker, "fit", stop_at_the_fifth)
    with pytest.raises(KeyboardInterrupt):
        study.run()
    output = countdag("status")
    assert output.splitlines()[1].split()[:5] == ["e", "10", "3", "7", "2"]
    assert "a crashed in 2 of 4 fits: ZeroDivisionError" in output
    fits = progress.fits(Schedule(study.jobs.fits, n_at_once=1))
    assert progress.line(fits, n_at_once=1).startswith("Progress: 4 of 11 fits (36%), about ")
    countdag("report")
    assert study.runs().query("method == 'a' and n == 40")["dag_f1"].notna().tolist() == [True]
