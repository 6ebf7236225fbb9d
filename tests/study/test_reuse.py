"""Nothing is fitted twice and nothing is stale. The small study has 2 sizes and 2 replicates."""

import platform
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from countdag.study.formats import FormatError
from countdag.study.results.files import Graphs
from countdag.study.store import fingerprints, records

COUNTING = "study_learners:Counting"


def test_each_edit_refits_exactly_what_depends_on_it(quick_bench):
    bench = quick_bench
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


@pytest.mark.usefixtures("quick_bench")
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


@pytest.mark.usefixtures("quick_bench")
def test_another_seed_gives_other_tables(bench):
    bench.run()
    bench.config["seed"] = 1
    assert bench.run() == 4
    assert len(set(bench.fitted())) == 8


@pytest.mark.usefixtures("quick_bench")
def test_studies_can_share_a_store(bench):
    bench.config["store"] = "common"
    bench.run()
    bench.config["study"] = "second"
    assert bench.run() == 0


@pytest.mark.parametrize(
    ("pattern", "refits"),
    [("store/fits/*/*.json", 1), ("store/tables/*/*.npz", 0), ("work/fitted/*.json", 0)],
)
@pytest.mark.usefixtures("quick_bench")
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


@pytest.mark.parametrize(
    "imports",
    [
        "from countdag import MRS",
        "import countdag\nMRS = countdag.MRS",
        "from countdag.learners.mrs import *",
        "from countdag.learners import learner_class\nMRS = learner_class('mrs')",
    ],
)
def test_a_users_learner_has_the_version_of_what_it_builds_on(bench, tmp_path, imports):
    (tmp_path / "builds_on.py").write_text(f"{imports}\nclass Mine(MRS): pass\n")
    sys.modules.pop("builds_on", None)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        assert "countdag.glm.lasso.solver" in fingerprints.own_modules("builds_on:Mine")


def test_a_fit_records_the_libraries_that_made_it(bench):
    bench.run()
    (versions,) = set(bench.runs()["versions"])
    assert f"Python {platform.python_version()}" in versions
    assert f"numpy {np.__version__}" in versions


def test_a_fit_is_stored_under_the_code_that_made_it_not_the_code_that_was_planned(bench):
    text = "from study_learners import Counting\nclass Mine(Counting): version = {}\n"
    Path("moving.py").write_text(text.format(1))
    bench.methods["a"]["learner"] = "moving:Mine"
    workflow = bench.plan()
    workflow.describe_jobs()
    Path("moving.py").write_text(text.format(22))
    bench.step("fit", *workflow.fit_batches)
    assert bench.run() == 0
    Path("moving.py").write_text(text.format(1))
    assert bench.run() == 4


@pytest.mark.parametrize("pattern", ["store/fits/*/*.json", "store/tables/*/*.npz", "graphs.json"])
def test_a_file_of_a_later_format_is_named_and_left_alone(quick_bench, pattern):
    quick_bench.run()
    path = next(quick_bench.paths.results.glob(pattern))
    if path.suffix == ".npz":
        np.savez(path, format=99)
    else:
        path.write_text('{"format": 99}')
    later = path.read_bytes()
    shutil.rmtree(quick_bench.paths.results / "work/fitted")
    read = quick_bench.run if "store" in pattern else partial(records.load, path, Graphs)
    with pytest.raises(FormatError, match=f"{path.name} is of format 99"):
        read()
    assert path.read_bytes() == later
