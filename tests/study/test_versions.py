"""What counts as a version of some code."""

import ast
import importlib
import sys
from pathlib import Path

import pytest

import countdag
from countdag.learners import CATALOGUE, LEARNERS, learner_class
from countdag.simulate import GENERATORS, PoissonSEM
from countdag.study.config.checks import ENOUGH_ROWS
from countdag.study.store import versions
from countdag.study.store.row_facts import ROW_FACTS
from countdag.study.store.versions import version_of

PACKAGE = Path(countdag.__file__).parent


def counted_files(*modules):
    paths = map(Path, version_of(modules).as_read)
    return {path.relative_to(PACKAGE).as_posix() for path in paths if path.is_relative_to(PACKAGE)}


def files_run_by(call):
    ran = set()
    call()  # so that imports and compilation are over
    sys.setprofile(lambda frame, *_: ran.add(Path(frame.f_code.co_filename)))
    try:
        call()
    finally:
        sys.setprofile(None)
    return {path.relative_to(PACKAGE).as_posix() for path in ran if path.is_relative_to(PACKAGE)}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", LEARNERS)
def test_every_file_that_a_fit_runs_is_in_its_version(name):
    learner = learner_class(name)()
    learner.set_params(**({"engine": "fast"} if "engine" in learner.get_params() else {}))
    counts = PoissonSEM().draw(n=100, p=4, d=2, seed=0).counts
    ran = files_run_by(lambda: learner.fit(counts))
    assert len(ran) > 5
    assert ran <= counted_files(type(learner).__module__)


@pytest.mark.parametrize("name", LEARNERS)
def test_what_a_plan_assumes_of_a_learner_without_loading_it_is_true(name):
    learner = learner_class(name)
    assert CATALOGUE[name].takes == tuple(x for x in ROW_FACTS if getattr(learner, f"takes_{x}"))
    assert LEARNERS[name] == f"{learner.__module__}:{learner.__name__}"
    assert learner()._min_rows() <= ENOUGH_ROWS


@pytest.mark.parametrize("name", GENERATORS)
def test_every_file_that_a_draw_runs_is_in_its_version(name):
    ran = files_run_by(lambda: GENERATORS[name](pool=20).draw(n=20, p=4, d=2, seed=0))
    assert len(ran) > 2
    assert ran <= counted_files(GENERATORS[name].__module__)


def test_a_learner_is_not_refitted_for_a_metric_a_figure_or_another_learner(bench):
    bench.experiment["methods"] = ["mrs"]
    files = counted_files(*bench.plan().learners["mrs"].code.modules)
    assert {"glm/lasso/solver.py", "study/run/attempt.py"} <= files
    unrelated = ("graphs/metrics", "plots/", "io/", "learners/ges", "learners/__init__", "__init__")
    assert [file for file in files if file.startswith(unrelated)] == []


@pytest.mark.parametrize(
    "imports",
    [
        "from countdag import MRS",
        "import countdag",
        "from countdag.learners.mrs import *",
        "from countdag.learners import learner_class",
    ],
)
def test_a_users_learner_has_the_version_of_what_it_builds_on(bench, imports):
    bench.plan()
    bench.write("builds_on.py", imports)
    assert "glm/lasso/solver.py" in counted_files("builds_on")


@pytest.mark.parametrize(
    ("imports", "file"),
    [
        ("import helper", "helper.py"),
        ("def later():\n    from helper import f", "helper.py"),
        ("from . import near", "mine/near.py"),
        ("from .near import f", "mine/near.py"),
        ("import tools.deep.helper", "tools/deep/helper.py"),
        ("import tools.deep.helper", "tools/deep/__init__.py"),
        ("pass", "mine/__init__.py"),
    ],
)
def test_each_way_to_import_a_users_module_is_followed(bench, imports, file):
    bench.plan()
    for name in ("mine/__init__.py", "tools/deep/helper.py", file):
        bench.write(name, "f = 1")
    bench.write("mine/model.py", imports)
    before = version_of(["mine.model"]).name
    bench.write(file, '"""Why."""\n\nf = (1)  # and how\n')
    assert version_of(["mine.model"]).name == before
    bench.write(file, "f = 2")
    assert version_of(["mine.model"]).name != before


def install(name, number, requires=""):
    """A library in a folder of packages, under another name than its module's."""
    folder = Path("site-packages")
    info = folder / f"the_{name}.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.py").write_text("")
    (info / "top_level.txt").write_text(name)
    (info / "METADATA").write_text(f"Name: the_{name}\nVersion: {number}\n{requires}")
    importlib.invalidate_caches()
    for value in vars(versions).values():  # as in a new process
        getattr(value, "cache_clear", lambda: None)()


@pytest.mark.parametrize("upgraded", ["imported", "required"])
@pytest.mark.parametrize("user", ["learner", "command"])
def test_a_new_library_refits_and_its_fits_join_no_others(quick_bench, monkeypatch, upgraded, user):
    bench, requires = quick_bench, {"imported": "Requires-Dist: the_required>=1\n", "required": ""}
    for name in requires:
        install(name, "1.0", requires[name])
    monkeypatch.syspath_prepend("site-packages")
    monkeypatch.setenv("PYTHONPATH", "site-packages")
    bench.write("on_it.py", "import imported\nfrom study_learners import Counting\n")
    bench.write("it.py", "import imported, sys\nopen(sys.argv[2], 'w').write('parent,child')\n")
    methods = {"learner": "on_it:Counting", "command": "{python} -S it.py {counts} {edges}"}
    bench.methods["a"] = {user: methods[user]}
    bench.run()
    assert f"the_{upgraded} 1.0" in bench.runs()["versions"][0]

    install(upgraded, "2.0", requires[upgraded])
    bench.experiment["replicates"] = 3
    bench.run()
    assert [f"the_{upgraded} 2.0" in text for text in bench.runs()["versions"]] == [True] * 6


def test_a_version_does_not_depend_on_that_of_python(bench, monkeypatch):
    """The constant holds every Python that runs this test to one value."""
    text = """def f(x): return f"{x!r:>{x}} {x['a']}" 'b', u'c', None"""
    bench.write("a.py", text)
    assert version_of([], ["a.py"]).source == "2d16d14085aa318a039b"

    # What 3.12 parses differently: a further field, and an empty piece in a format.
    later = ast.parse(text)
    monkeypatch.setattr(ast.FunctionDef, "_fields", (*ast.FunctionDef._fields, "type_params"))
    later.body[0].type_params = []
    later.body[0].body[0].value.elts[0].values[0].format_spec.values.append(ast.Constant(""))
    bench.write("b.py", "# parsed as above")
    with monkeypatch.context() as patch:
        patch.setattr(ast, "parse", lambda _: later)
        assert version_of([], ["b.py"]).source == version_of([], ["a.py"]).source
