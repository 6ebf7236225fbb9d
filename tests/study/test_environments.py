"""A command's own conda environment, built here from a channel in a folder."""

import shutil
from pathlib import Path

import pytest

from countdag.study import open_study
from countdag.study.config.file import ConfigError
from countdag.study.config.parts import SetupError
from tests.study.conda_channel import publish


def of_rival(bench, column):
    return list(bench.runs().query("method == 'rival'")[column])


def test_one_snakemake_command_builds_it_and_runs_it_beside_mrs(with_rival, snakemake, monkeypatch):
    bench = with_rival
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    bench.experiment |= {"methods": ["mrs", "rival"], "replicates": 1}
    bench.plan()
    arguments = ["results/small/summary.csv", "--cores", 2, "--configfile", "small.yaml"]
    assert "Building the environment envs/rival.yaml" in snakemake(*arguments)
    assert set(bench.runs()["outcome"]) == {"ok"}
    assert "Nothing to be done" in snakemake("-n", *arguments)
    # Its variables and its activation script have both reached the command.
    assert open_study("small.yaml").case(method="rival", n=20).weights[0, 1] == 0.5

    bench.edit("envs/rival.yaml", "[rival]", "[rival>9]")
    output = snakemake(*arguments, status=1)
    assert "The environment envs/rival.yaml cannot be built" in output
    assert "rival >9" in output


@pytest.mark.parametrize("how", ["a new build", "an edit to the file"])
def test_an_upgrade_refits_and_joins_no_old_fit(with_rival, how):
    bench = with_rival
    bench.run()
    assert all(text.endswith(", rival 1.0") for text in of_rival(bench, "versions"))
    assert not any("Python" in text or "numpy" in text for text in of_rival(bench, "versions"))

    publish("2.0", ["x0,x1", "x1,x2"])
    bench.experiment["replicates"] = 3
    bench.run()
    assert of_rival(bench, "dag_n_estimated") == [1] * 6  # the environment stays as it was built
    if how == "a new build":
        shutil.rmtree(bench.paths.store.environments)
    else:
        bench.edit("envs/rival.yaml", "[rival]", "[rival>=2]")
    bench.run()
    assert of_rival(bench, "dag_n_estimated") == [2] * 6
    assert all(text.endswith(", rival 2.0") for text in of_rival(bench, "versions"))
    assert bench.notes == []


def test_redrawing_builds_nothing(with_rival):
    with_rival.run()
    for name in ("store", "work"):
        shutil.rmtree(with_rival.paths.results / name)
    output = with_rival.countdag("report")
    assert "all that the config asks for" in output
    assert "other code" not in output
    assert not with_rival.paths.store.root.exists()


def test_pruning_removes_an_environment_that_no_method_has(with_rival):
    with_rival.run()
    with_rival.edit("envs/rival.yaml", "[rival]", "[rival>=1]")
    with_rival.run()
    assert "environments: 1 kept, 1 removed" in with_rival.countdag("prune", "--delete")
    assert "8 of 8 fits give the saved scores" in with_rival.countdag("verify")


def test_a_program_of_this_machine_does_not_stand_in_for_a_missing_one(with_rival):
    with_rival.methods["rival"]["command"] = "cp {counts} {edges}"
    with pytest.raises(SetupError, match="its environment has no program 'cp'"):
        with_rival.run()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dependencies: rival", "dependencies: should be a valid list"),
        ("dependences: [rival]", "unknown key 'dependences'"),
        ("- rival", "an environment is a mapping"),
        ("dependencies: [{pip: [-e .]}]", "would install the folder '.' once"),
        (None, "environment: there is no .*rival.yaml"),
    ],
)
def test_a_fault_in_the_file_is_named_before_any_job(with_rival, text, message):
    file = Path("envs/rival.yaml")
    file.write_text(text) if text else file.unlink()
    with pytest.raises(ConfigError, match=f"methods.rival: .*{message}"):
        with_rival.plan()


def test_only_a_command_has_one(with_rival):
    with_rival.methods["a"]["environment"] = "envs/rival.yaml"
    with pytest.raises(ConfigError, match="environment is for a command"):
        with_rival.plan()
