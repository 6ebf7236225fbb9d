"""How near the line of progress comes to the true time left, in a replay of a study's saved times.

    python -m benchmarks.time_left CONFIG CORES [ORDERS]

Run it where the study's results are. The batches start in random orders, and nothing is fitted.
"""

import heapq
import sys

import numpy as np
import pandas as pd

from countdag.study.config.checks import load_study
from countdag.study.plan.cost import JOB_SECONDS
from countdag.study.plan.jobs import Jobs
from countdag.study.plan.planner import make_plan
from countdag.study.results import standing
from countdag.study.results.gather import results_so_far
from countdag.study.run.terminal import seconds_left

# Early looks are close together, as a run's first lines are, since most goes wrong there.
LOOKS = np.r_[np.geomspace(0.002, 0.1, 12, endpoint=False), np.linspace(0.1, 0.95, 18)]


def timed_fits(jobs: Jobs) -> pd.DataFrame:
    """Each fit with its batch and its saved time, in the order in which its job makes it."""
    fits = standing.fits_of(results_so_far(jobs.plan))
    recipes = pd.DataFrame(jobs.batch_of_fit.items(), columns=["fit_recipe", "batch"])
    fits = recipes.merge(fits, on="fit_recipe")
    return fits.assign(seconds=fits["cpu_seconds"], startup_seconds=0.0)


def end_times(fits: pd.DataFrame, cores: int, rng: np.random.Generator) -> pd.Series:
    into_batch = fits["seconds"].fillna(0).groupby(fits["batch"]).cumsum() + JOB_SECONDS
    lengths = into_batch.groupby(fits["batch"]).max()
    free_at, starts = [0.0] * cores, {}
    for batch in rng.permutation(lengths.index):
        starts[batch] = free_at[0]
        heapq.heapreplace(free_at, free_at[0] + lengths[batch])
    return fits["batch"].map(starts) + into_batch


def ratios(jobs: Jobs, fits: pd.DataFrame, cores: int, seed: int) -> list[float]:
    """The time that is shown over the true one, at each look. It is missing if none is shown."""
    ends = end_times(fits, cores, np.random.default_rng(seed))
    found = []
    for now in LOOKS * ends.max():
        so_far = fits.assign(**{c: fits[c].where(ends <= now) for c in ("outcome", "seconds")})
        found.append((seconds_left(jobs, so_far, cores) or np.nan) / (ends.max() - now))
    return found


def main(config: str, cores: str, orders: str = "20") -> None:
    jobs = Jobs(make_plan(load_study(config)))
    fits = timed_fits(jobs)
    replays = (ratios(jobs, fits, int(cores), seed) for seed in range(int(orders)))
    table = pd.DataFrame(replays, columns=LOOKS)
    shown = table.stack()
    first = table.notna().idxmax(axis=1).where(table.notna().any(axis=1), 1.0)
    print(
        f"{config} on {cores} cores: a time is first shown after {first.median():.0%} of the run, "
        f"in the median order. It is {shown.median():.2f} times the true one in the median, from "
        f"{shown.quantile(0.05):.2f} to {shown.quantile(0.95):.2f} in nine of ten lines, and at "
        f"most {shown.max():.2f}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
