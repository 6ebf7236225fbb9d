"""What MRS's lazy tuning loses against exact tuning, on the same tables."""

import warnings
from functools import partial
from statistics import fmean

from benchmarks.markdown import mean_and_error, section, table
from benchmarks.timing import cpu_time
from countdag import MRS
from countdag.graphs import compare_graphs
from countdag.simulate import PoissonSEM

SHAPES = [(p, d, n) for d, n in ((1, 250), (10, 1000)) for p in (20, 30, 50)]
FIRST_SEED = 1000  # lazy tuning's constants were chosen on seeds below 100


def run(quick: bool) -> dict:
    warnings.simplefilter("ignore")
    MRS(tuning="lazy").fit(PoissonSEM().draw(n=100, p=5, d=1, seed=0).counts)  # compile
    rows = []
    for p, d, n in SHAPES[: 1 if quick else None]:
        row: dict = {"shape": [p, d, n], "exact": [], "lazy": [], "speedup": []}
        for seed in range(FIRST_SEED, FIRST_SEED + (2 if quick else 20)):
            truth, seconds = PoissonSEM().draw(n=n, p=p, d=d, seed=seed), {}
            for tuning in ("exact", "lazy"):
                seconds[tuning], model = cpu_time(partial(MRS(tuning=tuning).fit, truth.counts))
                row[tuning].append(
                    compare_graphs(truth.adjacency, model.adjacency_matrix_)["dag"].f1
                )
            row["speedup"].append(seconds["exact"] / seconds["lazy"])
        rows.append(row)
    return {"rows": rows}


def render(results: dict) -> str:
    rows = [
        [
            *row["shape"],
            f"{fmean(row['exact']):.3f}",
            f"{fmean(row['lazy']):.3f}",
            mean_and_error([a - b for a, b in zip(row["exact"], row["lazy"], strict=True)]),
            f"{fmean(row['speedup']):.1f}",
        ]
        for row in results["rows"]
    ]
    return section(
        "## Lazy against exact tuning",
        f"Mean directed F1 of MRS over {len(results['rows'][0]['exact'])} Poisson SEM tables, "
        f"with seeds from {FIRST_SEED}. The loss is paired, with its standard error.",
        table(["p", "d", "n", "exact", "lazy", "loss", "lazy is faster by"], rows),
    )
