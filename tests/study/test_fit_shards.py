"""The script that works through a study's shards, with a stand-in for Snakemake."""

import shlex
import shutil
import subprocess
import sys

import pytest

# Waits at the gate, if there is one, and then writes the shard that it was asked for.
SNAKEMAKE = """#!/usr/bin/env bash
while [ -e "$CHECKOUT/gate" ]; do sleep 0.05; done
shard=${9#shard=}
echo "$shard" >> "$CHECKOUT/fitted"
mkdir -p "results/tiny/shards/${shard%/*}-of-${shard#*/}-digest"
"""


@pytest.fixture
def checkout(root, tmp_path, monkeypatch):
    for folder in ("scripts", "config", ".venv/bin"):
        (tmp_path / folder).mkdir(parents=True)
    shutil.copy(root / "scripts/fit_shards.sh", tmp_path / "scripts")
    (tmp_path / "config/tiny.yaml").touch()
    python = f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n'
    for name, text in {"python": python, "snakemake": SNAKEMAKE}.items():
        (tmp_path / ".venv/bin" / name).write_text(text)
        (tmp_path / ".venv/bin" / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CHECKOUT", str(tmp_path))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in ("init", "add config", "commit --no-gpg-sign --message Start"):
        subprocess.run([*git, *command.split()], check=True, capture_output=True)
    return tmp_path


def fit_shards(count, scratch="scratch"):
    return ["scripts/fit_shards.sh", "tiny", str(count), "HEAD", scratch]


def test_only_the_missing_shards_are_fitted(checkout):
    saved = checkout / "results/tiny/shards"
    (saved / "2-of-3-digest").mkdir(parents=True)
    subprocess.run(fit_shards(3), check=True, timeout=60)
    assert sorted((checkout / "fitted").read_text().split()) == ["1/3", "3/3"]
    assert {path.name for path in saved.iterdir()} == {f"{k}-of-3-digest" for k in (1, 2, 3)}


def test_a_second_copy_is_refused_until_the_first_has_ended(checkout):
    (checkout / "gate").touch()
    with subprocess.Popen(fit_shards(1), stdout=subprocess.PIPE, text=True) as first:
        try:
            assert first.stdout.readline().startswith("Fitting")
            other = fit_shards(1, "other")
            second = subprocess.run(other, capture_output=True, text=True, timeout=20)
        finally:
            (checkout / "gate").unlink()
            first.communicate(timeout=60)
    assert first.returncode == 0
    assert second.returncode != 0
    assert "Another run is still fitting" in second.stderr
    subprocess.run(fit_shards(1), check=True, timeout=60)
    assert (checkout / "fitted").read_text() == "1/1\n"
