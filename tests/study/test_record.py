"""The record of a study's runs only grows, and the result files are exports of it."""

import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from countdag.study import open_study
from countdag.study.report import result_files
from countdag.study.results.record import recorded_runs
from countdag.study.run.workflow import real_run, reusable_fits
from tests import in_process
from tests.in_process import files_in

CHANGES = st.fixed_dictionaries(
    {"seed": st.integers(0, 1), "shard": st.sampled_from([None, "1/2", "2/2"])}
)
CLEANINGS = st.sampled_from([(), ("runs.csv.gz", "graphs.json"), ("work", "store")])


def remove(path):
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


@settings(max_examples=4, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(CHANGES, CLEANINGS), min_size=3, max_size=3))
def test_no_run_and_no_cleaning_changes_a_file_of_the_record(quick_bench, steps):
    shutil.rmtree("results", ignore_errors=True)
    record, made = {}, set()
    for changes, cleaned in steps:
        quick_bench.config |= changes
        quick_bench.run()
        made |= {fit.recipe for fit in quick_bench.jobs.all_fits}
        for name in cleaned:
            remove(quick_bench.paths.results / name)
        before, record = record, files_in(quick_bench.paths.shards)
        assert before.items() <= record.items()
        assert set(recorded_runs(quick_bench.paths.results)["recipe"]) == made


def test_a_run_adds_only_what_is_new(quick_bench):
    quick_bench.run()
    quick_bench.grid["label"] = "Renamed"
    quick_bench.run()
    quick_bench.experiment["replicates"] = 3
    quick_bench.run()
    quick_bench.countdag("report")
    assert len(recorded_runs(quick_bench.paths.results)) == 6


def test_an_export_keeps_its_runs_if_the_record_is_deleted(quick_bench):
    quick_bench.run()
    before = quick_bench.runs()
    shutil.rmtree(quick_bench.paths.shards)
    quick_bench.config["seed"] = 1
    quick_bench.run()
    assert_frame_equal(open_study("small.yaml", seed=0).runs[["fit"]], before[["fit"]])


def test_a_run_that_ends_before_its_export_records_what_it_scored(quick_bench, monkeypatch):
    def fail(_):
        raise OSError("No space left on device")

    quick_bench.plan()
    monkeypatch.setattr(result_files, "write", fail)
    with suppress(OSError), real_run(quick_bench.jobs, schedule=lambda: None):
        in_process.run(quick_bench.jobs)
    assert not quick_bench.paths.runs.exists()
    for name in ("work", "store"):
        shutil.rmtree(quick_bench.paths.results / name)
    assert len(open_study("small.yaml").runs) == 4


def test_each_version_of_a_data_sets_graph_survives_a_merge(quick_bench):
    source = """
        import numpy as np
        class Edge:
            def fit(self, X):
                self.adjacency_matrix_ = np.eye(2, k=1)
    """
    quick_bench.write("edge.py", source)
    Path("c.csv").write_text("a,b\n1,2\n2,4\n3,5\n0,1\n")
    quick_bench.methods["a"] = {"learner": "edge:Edge"}
    quick_bench.config["experiments"] = {}
    quick_bench.config["datasets"] = {"c": {"source": "c.csv", "methods": ["a"]}}
    quick_bench.run()
    quick_bench.edit("edge.py", "k=1", "k=-1")
    quick_bench.run()
    shutil.move("results", "there")
    quick_bench.countdag("merge", "there")
    assert "c,a,b,a," in Path("results/small/edges.csv").read_text()
    quick_bench.edit("edge.py", "k=-1", "k=1")
    quick_bench.countdag("report")
    assert "c,a,a,b," in Path("results/small/edges.csv").read_text()


def test_a_merge_passes_over_the_other_configs_in_a_record(quick_bench):
    for seed in (1, 0):
        quick_bench.config["seed"] = seed
        quick_bench.run()
    shutil.move("results", "there")
    assert "Added 4 runs" in quick_bench.countdag("merge", "there")


def test_a_report_leaves_no_picture_of_a_file_that_was_edited_since(quick_bench):
    Path("c.csv").write_text("a,b\n1,2\n2,4\n3,5\n0,1\n")
    quick_bench.config["datasets"] = {"c": {"source": "c.csv", "methods": ["a"]}}
    quick_bench.run()
    quick_bench.draw()
    assert {path.stem for path in Path("figures/small").iterdir()} == {"c", "e"}
    Path("c.csv").write_text("a,b\n1,2\n2,4\n3,5\n0,7\n")
    assert "c has no runs yet" in quick_bench.countdag("report")
    assert {path.stem for path in Path("figures/small").iterdir()} == {"e"}


@pytest.mark.parametrize("lost", [None, "work", "shards", "store"])
def test_a_run_knows_which_fits_will_take_it_no_time(quick_bench, lost):
    quick_bench.run()
    if lost:
        shutil.rmtree(quick_bench.paths.results / lost)
    quick_bench.experiment["replicates"] = 3
    quick_bench.plan()
    assert len(reusable_fits(quick_bench.jobs)) == (0 if lost == "store" else 4)
