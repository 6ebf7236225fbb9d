"""The smoke study gives one summary on 1 or 2 cores, in other batches, and when it is killed.

It takes several minutes, so it is not among the default tests:

    .venv/bin/python tests/study/check_resume.py
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pandas.testing import assert_frame_equal

from countdag.study.results.files import read_csv

ROOT = Path(__file__).resolve().parents[2]
# Kill when this many files match, under results/smoke: while planning, in a batch, and drawing.
KILL_POINTS = [
    ("work/plan.txt", 1),
    ("store/tables/*/*.npz", 3),
    ("store/fits/*/*.json", 5),
    ("store/fits/*/*.json", 70),
    ("work/scores/*.jsonl", 4),
    ("logs/aggregate.log", 1),
    ("logs/plot/*.log", 3),
]


def start(folder: Path, *options: str) -> subprocess.Popen:
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", *options]
    with (folder / "snakemake.log").open("a") as log:
        return subprocess.Popen(
            [*command, "--configfile", ROOT / "config/smoke.yaml"],
            cwd=folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )


def summary_after(folder: Path, *options: str):
    """Run the study to its end. The summary leaves out timings."""
    if start(folder, *options).wait():
        sys.exit((folder / "snakemake.log").read_text())
    return read_csv(folder / "results/smoke/summary.csv").query("level != 'time'")


def kill_at(folder: Path, pattern: str, count: int) -> None:
    process = start(folder, "--cores", "2")
    while len(list(folder.glob(f"results/smoke/{pattern}"))) < count:
        if process.poll() is not None:
            sys.exit(f"the run ended before {count} of {pattern} existed")
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    print(f"killed at {count} of {pattern}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = summary_after(Path(scratch, "unbroken"), "--cores", "2")
        other = summary_after(Path(scratch, "other"), "--cores", "1", "--config", "batch_size=15")
        assert_frame_equal(other, unbroken, check_exact=True)
        print("1 core with batch_size 15: the same summary", flush=True)
        killed = Path(scratch, "killed")
        for pattern, count in KILL_POINTS:
            kill_at(killed, pattern, count)
        assert_frame_equal(summary_after(killed, "--cores", "2"), unbroken, check_exact=True)
        print(f"killed {len(KILL_POINTS)} times and resumed: the same summary")


if __name__ == "__main__":
    main()
