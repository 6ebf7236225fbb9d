"""Time one Python peer's cross-validation: `python -m benchmarks.lasso_peers PEER FOLDER...`.

It runs in the peers' own environment, since adelie needs numpy 1, and prints what glmnet.R does.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.timing import time_within

PATH_LIMIT = 2.0  # CPU seconds for one of the six paths of a cross-validation
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-7, 1e-9, 1e-12)

Arrays = tuple[np.ndarray, np.ndarray]
Solver = Callable[[np.ndarray, np.ndarray, np.ndarray, float], Arrays]


def adelie_path(Z: np.ndarray, y: np.ndarray, lambdas: np.ndarray, tol: float) -> Arrays:
    import adelie

    settings = {"tol": tol, "irls_tol": tol, "early_exit": False, "progress_bar": False}
    state = adelie.grpnet(Z, adelie.glm.poisson(y), lmda_path=lambdas, **settings)
    return state.intercepts, state.betas.toarray()


def glum_path(Z: np.ndarray, y: np.ndarray, lambdas: np.ndarray, tol: float) -> Arrays:
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(
        family="poisson", l1_ratio=1, alpha_search=True, alpha=list(lambdas), gradient_tol=tol
    ).fit(Z, y)
    return model.intercept_path_, model.coef_path_


def skglm_path(Z: np.ndarray, y: np.ndarray, lambdas: np.ndarray, tol: float) -> Arrays:
    from skglm.datafits import Poisson
    from skglm.penalties import L1
    from skglm.solvers import ProxNewton

    solver, path = ProxNewton(tol=tol, max_iter=100), []
    w = np.append(np.zeros(Z.shape[1]), np.log(y.mean()))
    for lam in lambdas:
        w = solver.solve(Z, y, Poisson(), L1(lam), w.copy(), Z @ w[:-1] + w[-1])[0]
        path.append(w)
    return np.array(path)[:, -1], np.array(path)[:, :-1]


SOLVERS: dict[str, Solver] = {"adelie": adelie_path, "glum": glum_path, "skglm": skglm_path}


def raw_path(
    solver: Solver, X: np.ndarray, y: np.ndarray, lambdas: np.ndarray, tol: float
) -> Arrays:
    """Intercepts and coefficients on the raw scale, from a fit on standardised predictors."""
    centre, spread = X.mean(axis=0), X.std(axis=0)
    spread[spread == 0] = 1
    intercepts, coefs = solver(np.asfortranarray((X - centre) / spread), y, lambdas, tol)
    return intercepts - (coefs / spread) @ centre, coefs / spread


def objective(X: np.ndarray, y: np.ndarray, lambdas: np.ndarray, path: Arrays) -> np.ndarray:
    """The lasso's objective at each lambda."""
    eta = path[0][:, None] + path[1] @ X.T
    return (np.exp(eta) - y * eta).mean(axis=1) + lambdas * (np.abs(path[1]) @ X.std(axis=0))


def measure(solver: Solver, folder: Path) -> tuple[float, bool]:
    """Seconds at the loosest tolerance that is accurate, or infinity past the limit."""
    X, y, lambdas, folds, best = (
        np.fromfile(folder / name) for name in ("X", "y", "lambdas", "folds", "best")
    )
    X = X.reshape(len(y), -1)

    def is_accurate(tol: float) -> bool:
        path = raw_path(solver, X, y, lambdas, tol)
        return len(path[0]) == len(lambdas) and bool((objective(X, y, lambdas, path) <= best).all())

    def cross_validate(tol: float) -> None:
        raw_path(solver, X, y, lambdas, tol)
        for fold in np.unique(folds):
            held = folds == fold
            intercepts, coefs = raw_path(solver, X[~held], y[~held], lambdas, tol)
            ((y[held] - np.exp(intercepts[:, None] + coefs @ X[held].T)) ** 2).mean(axis=1)

    for tol in TOLERANCES:
        trial = time_within(PATH_LIMIT, partial(is_accurate, tol), repeats=0)
        if trial is None:
            return np.inf, False
        if trial[1]:
            break
    timed = time_within(6 * PATH_LIMIT, partial(cross_validate, tol), repeats=1)
    return (timed[0] if timed else np.inf), trial[1]


def main(peer: str, *folders: str) -> None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(50, 3)), rng.poisson(3, 50).astype(float)
    raw_path(SOLVERS[peer], X, y, np.array([0.1, 0.01]), 1e-4)  # import and compile
    for folder in folders:
        seconds, accurate = measure(SOLVERS[peer], Path(folder))
        print(seconds, int(accurate), flush=True)
    print(version(peer))


if __name__ == "__main__":
    main(*sys.argv[1:])
