"""OrderSearch's time and F1 beside an earlier commit's: python -m benchmarks.against COMMIT...

The commits take turns, since a machine's speed drifts. Nothing is stored.
"""

import os
import sys
from collections.abc import Iterator
from statistics import median

from benchmarks import screen
from benchmarks.isolated import directed_f1, fit_apart
from countdag.simulate import MixedSEM, PoissonSEM, PowerLawSEM

SEED, TURNS = 1000, 3
SIMULATED = {  # generator, n, p, d, settings
    "small": (MixedSEM(), 1000, 20, 2, {}),
    "wide": (PowerLawSEM(), 5000, 500, 2, {}),
    "long": (PowerLawSEM(), 100_000, 100, 2, {}),
    "dense": (PoissonSEM(), 1000, 200, 10, {}),
    "hidden": (PowerLawSEM(hidden=2), 1000, 80, 2, {"n_hidden": "auto"}),
}


def _cases() -> Iterator[tuple]:
    for name, (generator, n, p, d, settings) in SIMULATED.items():
        truth = generator.draw(n=n, p=p, d=d, seed=SEED)
        yield name, truth.counts, truth.adjacency, settings
    if (cells := screen.load()) is not None:
        half = screen.halves(cells, 0)[0]
        settings = {"n_hidden": "auto", "given": screen.given(half)}
        yield "screen", half[screen.panel(cells)], None, settings


def main(commits: list[str]) -> None:
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    wanted = os.environ.get("CASES", "").split()
    for name, counts, edges, settings in _cases():
        if wanted and name not in wanted:
            continue
        versions = [None, *commits]
        turns = [[fit_apart(counts, commit=c, **settings) for c in versions] for _ in range(TURNS)]
        for place, commit in enumerate(versions):
            seconds = median(turn[place].cpu_seconds for turn in turns)
            ratio = median(turn[0].cpu_seconds / turn[place].cpu_seconds for turn in turns)
            f1 = "" if edges is None else f", F1 {directed_f1(edges, turns[0][place]):.3f}"
            print(
                f"{name}, {commit or 'now'}: {seconds:.1f} s; now / it {ratio:.2f}{f1}", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1:])
