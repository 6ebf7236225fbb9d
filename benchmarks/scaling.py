"""Time and peak memory of MRS and OrderSearch against n and p."""

import multiprocessing
import warnings
from functools import partial

from benchmarks.isolated import warm_up_table
from benchmarks.markdown import section, table
from benchmarks.timing import cpu_time
from countdag.learners import learner_class
from countdag.simulate import PoissonSEM
from countdag.study.work.memory import peak_bytes

SHAPES = [
    *((50, 5, n) for n in (100, 1000, 3000, 10_000)),
    *((p, 5, 1000) for p in (20, 100, 200)),
    (200, 10, 1000),
]
LEARNERS = ("mrs", "order_search")


def run(quick: bool) -> dict:
    fits = [(name, shape) for shape in SHAPES[: 1 if quick else None] for name in LEARNERS]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in LEARNERS:  # fill numba's cache, so that compiling adds to no peak
            pool.apply(_measure, (name, (5, 1, 100)))
        return {"rows": pool.starmap(_measure, fits, chunksize=1)}


def _measure(name: str, shape: tuple[int, int, int]) -> dict:
    warnings.simplefilter("ignore")
    (p, d, n), learner = shape, learner_class(name)()
    learner.fit(warm_up_table())  # load the kernels
    seconds, _ = cpu_time(partial(learner.fit, PoissonSEM().draw(n=n, p=p, d=d, seed=0).counts))
    return {"learner": name, "shape": list(shape), "seconds": seconds, "mb": peak_bytes() / 2**20}


def render(results: dict) -> str:
    cells: dict[tuple, dict] = {}
    for row in results["rows"]:
        text = f"{row['seconds']:.3g} s, {row['mb']:.0f} MiB"
        cells.setdefault(tuple(row["shape"]), {})[row["learner"]] = text
    rows = [[*shape, *(row[name] for name in LEARNERS)] for shape, row in cells.items()]
    return section(
        "## Time and memory against n and p",
        "One default fit of one Poisson SEM table. Memory is the peak resident size of a fresh "
        "process, imports included.",
        table(["p", "d", "n", "MRS", "OrderSearch"], rows),
    )
