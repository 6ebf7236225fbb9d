"""No text is kept from a part that is given a secret, so no spelling of it can get out."""

from pathlib import Path

import pytest

from countdag.errors import CountdagError
from countdag.study.config.parts import SetupError
from countdag.study.run.workflow import try_own_generators
from tests.in_process import files_in

SECRET = "SECRET/abc+9="
# Each spelling stands between these marks, which are all that a test need look for.
TELL = """
    import os, urllib.parse, warnings
    from types import SimpleNamespace
    import numpy as np
    from countdag.errors import LearnerFailure, ParameterError
    def tell(token):
        text = "TOLD" + urllib.parse.quote(token, safe="")
        os.write(2, text.encode())
        warnings.warn(text)
        return text
"""
LEARNER = """
    class Part:
        def __init__(self, token):
            self.token = token
        def fit(self, X):
            self.adjacency_matrix_ = np.eye(len(X.T), k=1)
            ENDING
"""
GENERATOR = """
    class Part:
        def __init__(self, token):
            self.token = token
        def draw(self, *, n, p, d, seed):
            ENDING
            counts = np.random.default_rng(seed).poisson(3, (n, p))
            return SimpleNamespace(counts=counts, adjacency=np.eye(p, k=1))
"""
GIVEN = {"token": {"from_env": "TOKEN"}}


@pytest.fixture
def told(quick_bench, monkeypatch, capfd):
    """Gives whether any output holds what a part has told."""
    monkeypatch.setenv("TOKEN", SECRET)

    def is_told(*texts):
        runs = quick_bench.runs().to_csv() if quick_bench.paths.runs.exists() else ""
        files = (data.decode("latin-1") for data in files_in("results").values())
        return "TOLD" in "".join([*texts, *capfd.readouterr(), runs, *files])

    return is_told


@pytest.mark.parametrize(
    ("ending", "outcome", "reason"),
    [
        ("self.details_ = {'engine': tell(self.token)}", "ok", ""),
        ("raise KeyError(tell(self.token))", "crashed", "KeyError in part.py, line 17"),
        ("raise LearnerFailure(tell(self.token))", "failed", "LearnerFailure in part.py"),
    ],
)
def test_a_learner_keeps_its_outcome_and_loses_its_text(quick_bench, told, ending, outcome, reason):
    quick_bench.write("part.py", TELL + LEARNER.replace("ENDING", ending))
    quick_bench.methods["a"] = {"learner": "part:Part", "params": GIVEN}
    quick_bench.run()
    runs = quick_bench.runs()
    assert set(runs["outcome"]) == {outcome}
    assert runs["reason"].fillna("").str.contains(reason).all()
    assert runs["warnings"].str.contains("UserWarning was raised").all()
    assert not told(quick_bench.countdag("status"))

    # The same learner without a secret is heard, so the search above can find something.
    quick_bench.methods["a"]["params"] = {"token": "plain"}
    quick_bench.run()
    assert told()


def test_a_fault_of_set_up_still_stops_the_study(quick_bench, told):
    ending = "raise ParameterError(tell(self.token))"
    quick_bench.write("part.py", TELL + LEARNER.replace("ENDING", ending))
    quick_bench.methods["a"] = {"learner": "part:Part", "params": GIVEN}
    with pytest.raises(SetupError, match="ParameterError in part") as error:
        quick_bench.run()
    assert not told(str(error.getrepr(style="native")))


def test_a_generators_prints_and_warnings_are_withheld(quick_bench, told):
    quick_bench.write("part.py", TELL + GENERATOR.replace("ENDING", "tell(self.token)"))
    quick_bench.grid |= {"generator": "part:Part", "options": GIVEN}
    quick_bench.run()
    assert not told(quick_bench.countdag("status"))


@pytest.mark.parametrize("place", ["self.token = token", "ENDING"])
def test_a_generators_error_is_withheld(quick_bench, told, place):
    quick_bench.plan()
    ending = "raise ValueError(tell(os.environ['TOKEN']))"
    quick_bench.write("part.py", TELL + GENERATOR.replace(place, ending))
    quick_bench.grid |= {"generator": "part:Part", "options": GIVEN}
    with pytest.raises(CountdagError, match="ValueError in part") as error:
        try_own_generators(quick_bench.plan())
    assert not told(str(error.value))


def test_a_commands_output_is_withheld(bench, monkeypatch, capfd):
    monkeypatch.setenv("TOKEN", SECRET)
    Path("tell.py").write_text("import sys\nsys.exit('TOLD' + sys.argv[3])\n")
    command = "{python} -S tell.py {counts} {edges} {token}"
    bench.methods["a"] = {"command": command, "params": GIVEN}
    bench.run()
    assert bench.runs()["reason"].str.contains("CommandError").all()
    assert "TOLD" not in bench.runs().to_csv() + "".join(capfd.readouterr())


def test_a_typed_secret_in_a_sweep_names_no_method(bench):
    bench.write("part.py", TELL + LEARNER.replace("ENDING", "pass"))
    bench.methods["a"] = {"learner": "part:Part", "sweep": {"token": [SECRET, SECRET + "2"]}}
    plan = bench.plan()
    assert len(plan.learners) == 2
    assert SECRET not in plan.table.to_csv() + repr(plan.study)
