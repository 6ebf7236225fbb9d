"""What an edit to countdag's own source fits, scores and draws again. The edits go to a copy."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import countdag
from countdag.learners import LEARNERS, learner_class
from countdag.simulate import PoissonSEM
from countdag.study.run import versions
from countdag.study.run.worker import Worker
from countdag.study.store import definitions, fingerprints, reach
from countdag.study.store.records import FitRecord

PACKAGE = Path(countdag.__file__).parent
UNUSED_FUNCTION = "\n\ndef unused(order):\n    return order\n"


class Source:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(PACKAGE, folder / "countdag", ignore=shutil.ignore_patterns("__pycache__"))
        self.originals = {}

    def edit(self, name, old, new):
        """Replace ``old``, or append if it is empty."""
        path = self.folder / "countdag" / name
        text = path.read_text()
        assert old in text, f"{name} no longer holds {old!r}"
        self.originals.setdefault(path, text)
        path.write_text(text.replace(old, new, 1) if old else text + new)

    def undo(self):
        for path, text in self.originals.items():
            path.write_text(text)
        fingerprints.code_digest.cache_clear()


@pytest.fixture(scope="module")
def copied(tmp_path_factory):
    return Source(tmp_path_factory.mktemp("source"))


@pytest.fixture
def source(copied, monkeypatch):
    home = reach._home
    monkeypatch.setattr(
        reach, "_home", lambda top: copied.folder if top == "countdag" else home(top)
    )
    yield copied
    copied.undo()


@pytest.fixture
def fitted(bench, monkeypatch):
    """One table for MRS and GES, whose fits are only noted: the store alone decides on them."""
    learners = []

    def fit(worker, request):
        learners.append(worker.learner.name)
        return FitRecord("ok", seconds=len(learners))

    def run():
        before = len(learners)
        bench.run()
        return sorted(learners[before:])

    monkeypatch.setattr(Worker, "fit", fit)
    bench.experiment |= {"methods": ["mrs", "ges"], "replicates": 1}
    bench.grid["n"] = 20
    return run


def test_edits_that_cannot_change_a_fit_refit_nothing(source, fitted):
    assert fitted() == ["ges", "mrs"]
    source.edit("graphs/metrics.py", "", UNUSED_FUNCTION)
    source.edit("graphs/metrics.py", "2 * self.n_correct", "2.0 * self.n_correct")
    source.edit("learners/mrs.py", "", UNUSED_FUNCTION + "# A comment.\n")
    source.edit("learners/mrs.py", '"""', '"""Reworded. ')
    source.edit("errors.py", "In a clone of countdag, run", "Type")
    source.edit("support/parameters.py", "must be one of", "has to be among")
    source.edit("support/parameters.py", "minimum: int", "minimum: float")
    source.edit("learners/core/bootstrap.py", "", "\nedge_frequencies = print\n")
    source.edit("learners/__init__.py", "CATALOGUE = {", 'CATALOGUE = {"x": Entry(*"abcde"),')
    source.edit("plots/style.py", '"font.size": 9', '"font.size": 8')
    source.edit("study/formats.py", "RESULT_FORMAT = ", "RESULT_FORMAT = 1 + ")
    source.edit("study/store/records.py", '    machine: str = ""\n', '    machine: str = "?"\n')
    assert fitted() == []


@pytest.mark.parametrize(
    ("file", "old", "new", "refitted"),
    [
        ("learners/mrs.py", "LARGEST_EXACT_P = ", "LARGEST_EXACT_P = 1 + ", ["mrs"]),
        ("glm/lasso/solver.py", "ARMIJO = ", "ARMIJO = 2 * ", ["mrs"]),
        ("learners/gaussian/correlations.py", "RIDGE = ", "RIDGE = 2 * ", ["ges"]),
        ("support/jit.py", '"reassoc", ', "", ["mrs"]),
        (
            "study/run/attempt.py",
            '"random_state", request.seed',
            '"random_state", 0',
            ["ges", "mrs"],
        ),
    ],
)
def test_an_edit_refits_the_learners_that_run_it_and_undoing_it_refits_none(
    bench, source, fitted, file, old, new, refitted
):
    fitted()
    before = bench.runs()
    source.edit(file, old, new)
    assert fitted() == refitted
    source.undo()
    shutil.rmtree(bench.paths.results / "work")
    assert fitted() == []
    assert bench.runs().equals(before)


def test_without_rerun_on_code_change_the_newest_fit_stands_in(bench, source, fitted):
    fitted()
    source.edit("learners/mrs.py", "LARGEST_EXACT_P = ", "LARGEST_EXACT_P = 1 + ")
    fitted()
    newest = bench.runs()
    source.edit("learners/mrs.py", "LARGEST_EXACT_P = ", "LARGEST_EXACT_P = 1 + ")
    bench.config["rerun_on_code_change"] = False
    assert fitted() == []
    assert bench.runs().equals(newest)


@pytest.mark.parametrize(
    "file", ["study/paper/published/curves.csv", "study/report/page.html.jinja", "plots/style.py"]
)
def test_an_edit_renews_the_outputs(source, file):
    before = versions.outputs_version(source.folder / "countdag")
    assert before == versions.outputs_version()
    source.edit(file, "", "\n")
    assert versions.outputs_version(source.folder / "countdag") != before


def test_an_edited_learner_is_compiled_again(bench, source, fitted, monkeypatch):
    warmed = []
    monkeypatch.setattr("countdag.study.run.fitting.warm_up", warmed.extend)
    bench.plan().describe_jobs()
    bench.step("warm")
    assert not bench.plan().missing_warm_ups
    source.edit("glm/lasso/solver.py", "ARMIJO = ", "ARMIJO = 2 * ")
    assert len(bench.plan().missing_warm_ups) == 1
    bench.workflow.describe_jobs()
    bench.step("warm")
    assert [learner.name for learner in warmed] == ["mrs", "ges", "mrs"]


def test_edited_scoring_and_generators_take_effect(quick_bench, copied):
    """Here the copy runs, in a process of its own."""
    bench = quick_bench

    def run():
        before = len(bench.fitted())
        paths = os.pathsep.join([str(copied.folder), os.environ["PYTHONPATH"]])
        program = "from conftest import *; worker.Worker.fit = fit_in_this_process; "
        program += "Bench().run(save=False)"
        subprocess.run(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": paths}, check=True
        )
        return len(bench.fitted()) - before

    Path("cells.csv").write_text("a,b\n1,2\n3,1\n0,5\n2,2\n")
    bench.config["datasets"] = {"cells": {"source": "cells.csv", "methods": ["a"]}}
    bench.experiment["grids"].append({"generator": "scaled_sem", "p": 5, "d": 1, "n": 20})
    assert bench.run() == 7
    try:
        metric = (
            'GRAPH_METRICS["nodes"] = GraphMetric("Nodes", "count", "size", lambda g: len(g.true))'
        )
        copied.edit("graphs/metrics.py", "", f"\n{metric}\n")
        copied.edit("study/run/fitting.py", '"date": record.date[:19]', '"date": "edited"')
        copied.edit("simulate/base.py", 'check_integer("n", n, 1)', 'check_integer("n", n, 2)')
        copied.edit("io/names.py", "str(cell)", "str(str(cell))")
        bench.experiment["figures"] = {"f": {"metrics": ["nodes"]}}
        bench.save()
        assert run() == 0
        assert set(bench.runs()["date"]) == {"edited"}
        assert set(bench.summary().query("level == 'size' and metric == 'nodes'")["mean"]) == {5}

        copied.edit("simulate/dags.py", "", "\nScaledSEM._default_pool = lambda self, d: 99\n")
        Path("cells.csv").write_text("a,b\n1,2\n3,1\n0,5\n2,3\n")
        assert run() == 3
        before = set(bench.fitted())
        copied.edit("study/store/drawing.py", "spec.replicate]", "spec.replicate + 9]")
        assert run() == 6
        assert len(set(bench.fitted()) - before) == 6
    finally:
        copied.undo()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", LEARNERS)
def test_every_function_that_a_fit_runs_is_in_its_version(name):
    learner = learner_class(name)()
    learner.set_params(**({"engine": "fast"} if "engine" in learner.get_params() else {}))
    counts, ran = PoissonSEM().draw(n=100, p=4, d=2, seed=0).counts, set()
    learner.fit(counts)  # so that imports and compilation are over

    def note(frame, event, _):
        if event == "return" and frame.f_code.co_filename.startswith(str(PACKAGE)):
            file = Path(frame.f_code.co_filename).relative_to(PACKAGE.parent)
            module = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
            if module not in reach.NO_RESULTS:
                ran.add((module, frame.f_lineno))

    sys.setprofile(note)
    try:
        learner.fit(counts)
    finally:
        sys.setprofile(None)
    counted = {
        (module, line)
        for statement, module in reach.Reach(versions.learner_roots(name)).statements.items()
        for node in ast.walk(statement.node)
        if hasattr(node, "lineno")
        for line in range(node.lineno, node.end_lineno + 1)
    }
    assert len(ran) > 10
    assert ran - counted == set()


def test_a_digest_does_not_depend_on_the_version_of_python(monkeypatch):
    """The constant holds every Python that runs this test to one value."""
    text = """def f(x): return f"{x!r:>{x}} {x['a']}" 'b', u'c', None"""
    (statement,) = definitions.parse_module(text.encode(), "package").statements
    assert statement.digest[:20] == "8f224c74e690a0a3c51a"

    # What 3.12 parses differently: a further field, and an empty piece in a format.
    monkeypatch.setattr(ast.FunctionDef, "_fields", (*ast.FunctionDef._fields, "type_params"))
    (later,) = definitions.parse_module(text.encode(), "package").statements
    later.node.type_params = []
    later.node.body[0].value.elts[0].values[0].format_spec.values.append(ast.Constant(""))
    assert later.digest == statement.digest
