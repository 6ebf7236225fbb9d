"""A study's CPU time beside an earlier commit's: python -m benchmarks.workflow COMMIT [quick]

By default it times a study of 180 fits, and then one more replicate of it. The two versions take
turns, since a machine's speed drifts. With `quick`, each runs config/quick.yaml once, compiling
included, as in a fresh clone. Nothing is stored.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.isolated import environment, source_of

TURNS = 3
GRID = """
format: 1
experiments:
  grid:
    replicates: {}
    methods: [mrs, ges, mmhc]
    grids: [{{p: [8, 12], d: [1, 2], n: [50, 100, 200]}}]
"""


def cpu_seconds(commit: str | None, config: Path, folder: str) -> float:
    """Of Snakemake and all its jobs."""
    snakefile = source_of(commit).parent / "Snakefile"
    command = [sys.executable, "-m", "snakemake", "-s", snakefile, "-c2", "--configfile", config]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=folder, env=environment(commit), capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def grid_seconds(commit: str | None) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for replicates in (5, 6):
            (config := Path(folder, "grid.yaml")).write_text(GRID.format(replicates))
            seconds.append(cpu_seconds(commit, config, folder))
    return seconds


def quick_seconds(commit: str | None) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        return [cpu_seconds(commit, source_of(commit).parent / "config/quick.yaml", folder)]


def main(commit: str, study: str = "grid") -> None:
    if study == "quick":
        names, turns = ["quick"], [(quick_seconds(None), quick_seconds(commit))]
    else:
        names = ["180 fits", "one more replicate"]
        _compiling, *turns = [(grid_seconds(None), grid_seconds(commit)) for _ in range(1 + TURNS)]
    for place, name in enumerate(names):
        now, then = (median(turn[side][place] for turn in turns) for side in (0, 1))
        ratio = median(ours[place] / theirs[place] for ours, theirs in turns)
        print(f"{name}: {now:.1f} s now, {then:.1f} s at {commit}; now / it {ratio:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
