"""Nothing is fitted twice and nothing is stale. The small study has 2 sizes and 2 replicates."""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from countdag.study.store import fingerprints

COUNTING = "study_learners:Counting"


def test_each_edit_refits_exactly_what_depends_on_it(bench):
    assert bench.run() == 4
    assert bench.run() == 0

    bench.grid["n"].append(30)
    assert bench.run() == 2
    bench.experiment["replicates"] = 3
    assert bench.run() == 3

    bench.methods["b"] = {"learner": COUNTING, "params": {"density": 0.2}}
    bench.experiment["methods"].append("b")
    assert bench.run() == 9
    assert set(bench.fitted()[:9]) == set(bench.fitted()[9:])  # both saw the same tables
    bench.methods["b"]["params"]["density"] = 0.3
    assert bench.run() == 9

    other = {"generator": "scaled_sem", "p": 5, "d": 1, "n": 20, "methods": ["a"]}
    bench.experiment["grids"].append(other)
    assert bench.run() == 3
    other["options"] = {"size": 2}
    assert bench.run() == 3

    edited = bench.summary()
    shutil.rmtree("results")
    assert bench.run() == 21
    assert_frame_equal(bench.summary(), edited)


def test_edits_that_change_no_result_refit_nothing(bench):
    bench.run()
    before = bench.summary()
    bench.config |= {"batch_size": 1, "title": "New", "limits": {"seconds": 99}}
    bench.methods["a"] |= {"params": {"density": 0.5}, "label": "Restyled"}
    bench.grid["options"] = {"max_rate": 1000, "intercept": [1, 3]}
    bench.experiment["figures"] = {"f": {"metrics": ["shd"], "level": "mec"}}
    bench.methods["oracle"] = {"order_from": "a"}
    bench.experiment["methods"].append("oracle")
    assert bench.run() == 0
    after = bench.summary().query("method == 'a'")
    assert list(after["mean"].dropna()) == list(before["mean"].dropna())


def test_another_seed_gives_other_tables(bench):
    bench.run()
    bench.config["seed"] = 1
    assert bench.run() == 4
    assert len(set(bench.fitted())) == 8


def test_a_new_metric_is_scored_from_the_stored_graphs(bench, monkeypatch):
    bench.run()
    shutil.rmtree(bench.paths.results / "work")
    monkeypatch.setattr("countdag.study.run.fitting.score", lambda *_: {"scores": {"dag_shd": 77}})
    assert bench.run() == 0
    assert set(bench.runs()["dag_shd"]) == {77}


def test_studies_can_share_a_store(bench):
    bench.config["store"] = "common"
    bench.run()
    bench.config["study"] = "second"
    assert bench.run() == 0


@pytest.mark.parametrize(
    ("pattern", "refits"),
    [("store/fits/*/*.json", 1), ("store/tables/*/*.npz", 0), ("work/fitted/*.json", 0)],
)
def test_a_truncated_file_is_made_again(bench, pattern, refits):
    bench.run()
    before = bench.summary()
    victim = next(bench.paths.results.glob(pattern))
    cut = victim.read_bytes()[:100]
    victim.write_bytes(cut)
    assert bench.run() == refits
    assert len(victim.read_bytes()) > len(cut)
    assert_frame_equal(bench.summary(), before)


def test_an_edit_to_a_learners_code_refits_unless_it_is_cosmetic(bench):
    def run_with(helper):
        Path("edited_helper.py").write_text(helper)
        fingerprints._read_module.cache_clear()
        return bench.run()

    Path("edited_learner.py").write_text(
        "import edited_helper\nfrom study_learners import Counting\nclass Mine(Counting): pass\n"
    )
    bench.methods["a"]["learner"] = "edited_learner:Mine"
    assert run_with("def f(x):\n    return 1\n") == 4
    assert run_with('"""Doc."""\n\ndef f(x: int) -> int:\n    return (1)  # why\n') == 0
    assert run_with("def f(x):\n    return 2\n") == 4
    bench.config["rerun_on_code_change"] = False
    assert run_with("def f(x):\n    return 3\n") == 0


def test_a_learners_digest_covers_its_solver_and_not_the_figures():
    modules = fingerprints.own_modules("countdag.learners.mrs")
    assert "countdag.glm.lasso.solver" in modules
    assert not [name for name in modules if "plots" in name or "gaussian" in name]
    assert "countdag.plots.style" in fingerprints.own_modules("countdag.study.report.figures")
