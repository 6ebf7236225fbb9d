"""Five-fold cross-validation of the Poisson lasso, against glmnet, adelie, glum and skglm."""

from functools import partial
from statistics import geometric_mean

import numpy as np

from benchmarks.cases import Case, time_peer
from benchmarks.lasso_peers import PATH_LIMIT, objective
from benchmarks.markdown import section, table
from benchmarks.timing import cpu_time
from countdag.glm import poisson_lasso_cv, poisson_lasso_path
from countdag.simulate import PoissonSEM

SHAPES = [(20, 1, 250), (20, 10, 1000), (100, 5, 500), (200, 1, 250), (200, 10, 1000)]
PEERS = ("glmnet", "adelie", "glum", "skglm")
REGRESSIONS = 3
ACCURACY = 1e-4  # of the objective's range along the path


def run(quick: bool) -> dict:
    shapes = SHAPES[: 1 if quick else None]
    cases = [_case(*shape, node) for shape in shapes for node in range(REGRESSIONS)]
    ours: dict[str, list] = {"seconds": [], "accurate": []}
    for case in cases:
        X, y, lambdas = case["X"], case["y"], case["lambdas"]
        call = partial(poisson_lasso_cv, X, y, lambdas, case["folds"])
        path = call().path
        ours["seconds"].append(min(cpu_time(call)[0] for _ in range(3)))
        reached = objective(X, y, lambdas, (path.intercepts, path.coefs))
        ours["accurate"].append(bool((reached <= case["best"]).all()))
    return {"shapes": shapes, "ours": ours, "peers": {p: time_peer(p, cases) for p in PEERS}}


def _case(p: int, d: int, n: int, node: int) -> Case:
    counts = PoissonSEM().draw(n=n, p=p, d=d, seed=0).counts.astype(float)
    X, y = np.delete(counts, node, axis=1), counts[:, node]
    path = poisson_lasso_path(X, y, 30, tol=1e-7)
    optimum = objective(X, y, path.lambdas, (path.intercepts, path.coefs))
    best = optimum + ACCURACY * np.ptp(optimum)
    return {"X": X, "y": y, "lambdas": path.lambdas, "folds": np.arange(n) % 5, "best": best}


def render(results: dict) -> str:
    peers = {name: peer for name, peer in results["peers"].items() if peer}
    missing = ", ".join(name for name in results["peers"] if name not in peers)
    rows, ratios = [], []
    for index, shape in enumerate(results["shapes"]):
        part = slice(index * REGRESSIONS, (index + 1) * REGRESSIONS)
        ours = _seconds(results["ours"], part)
        cells = [f"{1e3 * ours:.1f} ms" + ("" if all(results["ours"]["accurate"][part]) else " †")]
        for name, peer in peers.items():
            ratio, timed = _seconds(peer, part) / ours, peer["seconds"][part]
            pairs = zip(timed, peer["accurate"][part], strict=True)
            inaccurate = any(seconds is not None and not accurate for seconds, accurate in pairs)
            cells.append(f"{'> ' * (None in timed)}{ratio:.1f}{' †' * inaccurate}")
            ratios += [ratio] * (name == "glmnet")
        rows.append([*shape, *cells])
    return section(
        "## The Poisson lasso",
        "Five-fold cross-validation over 30 lambdas, with the path on all rows. Each of the first "
        f"{REGRESSIONS} columns of a Poisson SEM table is regressed on all the others, and times "
        "are geometric means. A peer's column is its time as a multiple of countdag's.",
        table(
            ["p", "d", "n", "countdag", *(f"{n} {p['version']}" for n, p in peers.items())], rows
        ),
        (
            f"Over all shapes, `cv.glmnet` takes **{geometric_mean(ratios):.0f} times** as long. "
            if ratios
            else ""
        )
        + "countdag runs at its default tolerance. Each peer gets the loosest tolerance at which "
        f"its objective is within {ACCURACY:g} of the optimum, as a share of the range along the "
        "path. † marks a case that ended in an error, or that no tolerance brought that close "
        "(glmnet then runs at its default). "
        f"> marks a peer that was stopped at {PATH_LIMIT:g} s a path, which counts as "
        f"{PATH_LIMIT:g} s in all. "
        + (f"Not installed: {missing}." if missing else "Every peer installed."),
    )


def _seconds(solver: dict, part: slice) -> float:
    return geometric_mean(seconds or PATH_LIMIT for seconds in solver["seconds"][part])
