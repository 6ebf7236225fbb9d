"""Hand regressions to a peer in another process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

Case = dict[str, np.ndarray]  # X, y, lambdas, folds; and best, the objectives to reach
ROOT = Path(__file__).parent.parent


def time_peer(peer: str, cases: Sequence[Case]) -> dict | None:
    """The peer's version, seconds (None past its limit) and accuracy; None if not installed."""
    if peer == "glmnet":
        probe = ["Rscript", "-e", "library(glmnet)"]
        command = ["Rscript", str(ROOT / "benchmarks" / "glmnet.R")]
    else:
        python = os.environ.get("PEER_PYTHON", sys.executable)
        probe = [python, "-c", f"import {peer}"]
        command = [python, "-m", "benchmarks.lasso_peers", peer]
    try:
        subprocess.run(probe, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(number)) for number in range(len(cases))]
        for folder, case in zip(folders, cases, strict=True):
            folder.mkdir()
            for name, values in case.items():
                values.astype(np.float64).tofile(folder / name)
        output = subprocess.check_output([*command, *map(str, folders)], cwd=ROOT, text=True)
    *lines, version = [line.split() for line in output.splitlines()][-len(cases) - 1 :]
    return {
        "version": version[0],
        "seconds": [None if seconds == "inf" else float(seconds) for seconds, _ in lines],
        "accurate": [accurate == "1" for _, accurate in lines],
    }
