"""An archive redraws and verifies in another folder, and gives nothing of this machine away."""

import gzip
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

from countdag.cli import main
from countdag.study.results.files import read_csv
from tests import in_process
from tests.study.conda_channel import publish

SECRET = "hunter2-of-the-test"
SCRIPT = """
    import sys
    from helpers.edges import EDGES
    open(sys.argv[2], "w").write(EDGES)
"""
LEARNER = """
    import os, warnings
    from study_learners import Counting
    class Keyed(Counting):
        def __init__(self, token):
            super().__init__(random_state=0)
    class Talker(Counting):
        def fit(self, X):
            warnings.warn(f"no cache in {os.getcwd()}/cache")
            super().fit(X)
"""


def texts_in(path):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return {
        name: (gzip.decompress(data) if name.endswith(".gz") else data).decode("latin-1")
        for name, data in files.items()
    }


def countdag_in(folder, *arguments, **variables):
    """In a new process, which can import nothing of the first study's."""
    environment = {name: os.environ[name] for name in ("PATH", "HOME", "RATTLER_CACHE_DIR")}
    command = [sys.executable, "-m", "countdag", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_redraws_and_verifies_elsewhere_with_no_secret_and_no_path(with_rival, tmp_path_factory):
    bench, elsewhere, here = with_rival, tmp_path_factory.mktemp("elsewhere"), Path.cwd()
    bench.write(elsewhere / "run.py", SCRIPT)
    bench.write(elsewhere / "helpers/edges.py", "EDGES = 'parent,child\\nx1,x2'")
    bench.write(elsewhere / "cells.csv", "a,b,c\n1,2,0\n2,4,1\n3,5,4\n0,1,2\n")
    bench.write("config/mine.py", LEARNER)
    bench.write("config/unused.py", "from study_learners import Counting")
    bench.write("config/models.py", "from countdag.simulate import PowerLawSEM")
    bench.write("config/graph.csv", "parent,child\nu,v\nv,w\nw,x\n")
    bench.methods |= {
        "a": {"learner": "mine:Keyed", "params": {"token": SECRET}},
        "talker": {"learner": "mine:Talker", "tune": {"density": [0.2, 0.8]}},
        "unused": {"learner": "unused:Counting"},
        "script": {"command": f"{{python}} -S {elsewhere}/run.py {{counts}} {{edges}}"},
    }
    bench.experiment |= {"methods": ["a", "talker", "script", "rival"], "tuning": {"replicates": 1}}
    bench.experiment["grids"] = [
        {"generator": "models:PowerLawSEM", "options": {"graph": "graph.csv"}, "n": 20}
    ]
    bench.config["datasets"] = {"c": {"source": f"{elsewhere}/cells.csv", "methods": ["a"]}}
    bench.config["store"] = str(elsewhere / "store")
    bench.save().rename("config/base.yaml")
    Path("config/small.yaml").write_text("extends: base.yaml\nseed: 3\n")
    in_process.run(in_process.jobs_of("config/small.yaml"))
    publish("2.0", ["x0,x1", "x1,x2"])  # which the archive must not take in place of 1.0

    done = CliRunner().invoke(main, ["archive", "config/small.yaml", "--out", "study.zip"])
    assert done.exit_code == 0, done.output
    assert "It holds these data files: cells.csv." in done.output
    texts = texts_in("study.zip")
    for name, text in texts.items():
        assert not any(word in name + text for word in (SECRET, str(here), str(elsewhere))), name
    assert "SECRET_1" in texts["README.md"]
    assert "numpy==" in texts["requirements.txt"]
    (solved,) = (text for name, text in texts.items() if ".solved-" in name)
    assert yaml.safe_load(solved)["dependencies"] == ["rival==1.0"]

    there = tmp_path_factory.mktemp("there")
    shutil.unpack_archive("study.zip", there)
    shutil.rmtree(elsewhere)
    for export in (there / "results/small").glob("*.*"):
        export.unlink()
    assert "other code" not in countdag_in(there, "report", "small.yaml")
    summaries = (read_csv(folder / "results/small/summary.csv") for folder in (here, there))
    assert_frame_equal(*summaries, check_exact=True)
    assert "13 of 13 fits give" in countdag_in(there, "verify", "small.yaml", SECRET_1="another")


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("# reads {here}/table.csv", "", "run.sh holds the absolute path"),
        ("# the key is a-long-secret", "", "run.sh holds a secret"),
        ("# https://me:word@example.org/", "", "run.sh holds a secret"),
        ("", "--api-key typed-in-here", "seems to hold a secret after api-key"),
        ("", "{here}/cache/", "small.yaml holds the absolute path"),
    ],
)
def test_what_cannot_be_taken_out_is_refused(quick_bench, monkeypatch, text, words, message):
    monkeypatch.setenv("KEY", "a-long-secret")
    Path("run.sh").write_text(f'echo parent,child > "$2"\n{text.format(here=Path.cwd())}')
    command = "sh run.sh {counts} {edges} {key} " + words.format(here=Path.cwd())
    quick_bench.methods["a"] = {"command": command, "params": {"key": {"from_env": "KEY"}}}
    quick_bench.run()
    assert message in quick_bench.countdag("archive", "--out", "study.zip", status=2)
    assert not Path("study.zip").exists()
