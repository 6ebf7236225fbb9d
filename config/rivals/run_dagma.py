"""Linear DAGMA (Bello, Aragam and Ravikumar 2022): run_dagma.py COUNTS EDGES SECONDS SCALE."""

import sys
import time
from pathlib import Path

import numpy as np
from dagma.linear import DagmaLinear

counts_file, edges_file, seconds_file, scale = sys.argv[1:]
values = np.loadtxt(counts_file, delimiter=",", skiprows=1)
if scale == "log1p":
    values = np.log1p(values)

wall, cpu = time.perf_counter(), time.process_time()
weights = DagmaLinear(loss_type="l2").fit(values, w_threshold=0)  # the study cuts, by min_weight
Path(seconds_file).write_text(f"{time.perf_counter() - wall} {time.process_time() - cpu}")

# No weight is exactly zero. Of a pair's two, the smaller is what is left of the constraint.
parents, children = np.nonzero(np.abs(weights) > np.abs(weights.T))
rows = (f"x{a},x{b},{weights[a, b]:.4g}\n" for a, b in zip(parents, children, strict=True))
Path(edges_file).write_text("parent,child,weight\n" + "".join(rows))
