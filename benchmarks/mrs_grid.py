"""Default MRS over the paper's grid at p = 200, against an earlier release."""

from statistics import fmean

from benchmarks.isolated import RELEASE, directed_f1, fit_apart
from benchmarks.markdown import mean_and_error, section, table
from countdag.simulate import PoissonSEM

ROWS = {1: range(25, 251, 25), 10: range(100, 1001, 100)}  # by d
FIRST_SEED = 1000
VERSIONS = {"now": False, RELEASE: True}


def run(quick: bool) -> dict:
    p, rows = 32 if quick else 200, []
    for d, sizes in ROWS.items():
        row: dict = {"d": d, **{name: {"seconds": [], "f1": []} for name in VERSIONS}}
        for seed, n in enumerate(sizes[: 2 if quick else None], FIRST_SEED):
            truth = PoissonSEM().draw(n=n, p=p, d=d, seed=seed)
            for name, release in VERSIONS.items():  # in turn, since the machine's speed drifts
                (fitted,) = fit_apart([truth.counts], "MRS", release=release)
                row[name]["seconds"].append(fitted.cpu_seconds)
                row[name]["f1"].append(directed_f1(truth.adjacency, fitted))
        rows.append(row)
    return {"rows": rows}


def render(results: dict) -> str:
    lines = []
    for row in results["rows"]:
        now, before = row["now"], row[RELEASE]
        new, old = sum(now["seconds"]), sum(before["seconds"])
        change = mean_and_error([a - b for a, b in zip(now["f1"], before["f1"], strict=True)])
        times = f"{new:.0f} s", f"{old:.0f} s", f"{old / new:.2f}"
        lines.append([row["d"], *times, f"{fmean(now['f1']):.3f}", change])
    return section(
        "### Over the paper's grid",
        "One Poisson SEM table of p = 200 at each of the paper's ten n, with seeds from "
        f"{FIRST_SEED}. Times are totals. Release {RELEASE} made the committed reference study. "
        "Its lazy tuning verified three leaders, and reviewed the other nodes on the whole grid.",
        table(["d", "MRS", RELEASE, "ratio", "directed F1", f"change from {RELEASE}"], lines),
    )
