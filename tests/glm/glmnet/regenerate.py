"""Store what R's glmnet gives on seeded cases: `python tests/glm/glmnet/regenerate.py`."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from countdag.simulate import PoissonSEM, ScaledSEM

R_SCRIPT = """
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-12, mxitnr = 1000)
X <- as.matrix(read.table("X")); y <- scan("y"); folds <- scan("folds"); offset <- scan("offset")
settings <- list(X, y, family = "poisson", offset = offset, upper.limits = scan("upper"),
                 thresh = 1e-13, maxit = 1e7)
lambdas <- do.call(glmnet, c(settings, nlambda = 20))$lambda
save <- function(values, name) write.table(values, name, row.names = FALSE, col.names = FALSE)
for (loss in c("mse", "deviance")) {
  cv <- do.call(cv.glmnet, c(settings, list(lambda = lambdas, foldid = folds, type.measure = loss)))
  save(cbind(cv$cvm, cv$cvsd), loss)
}
save(lambdas, "lambdas")
save(t(as.matrix(coef(cv$glmnet.fit))), "coefs")
"""


def regression(generator, n, p, d):
    simulation = generator.draw(n=n, p=p, d=d, seed=11)
    child = simulation.adjacency.sum(axis=0).argmax()
    return np.delete(simulation.counts, child, axis=1), simulation.counts[:, child]


def cases():
    rng = np.random.default_rng(11)
    X, y = regression(ScaledSEM(), 120, 12, 3)
    yield "scaled", X, y, {}
    yield "nonpositive", X, y, {"upper": 0.0}
    offset = rng.normal(0, 0.5, len(y))
    yield "offset", X, rng.poisson((y + 1) * np.exp(offset)), {"offset": offset}
    yield "huge_counts", X, rng.poisson(1e7 * (y + 1) / y.max() * rng.gamma(5, 0.2, len(y))), {}
    yield "paper_sparse", *regression(PoissonSEM(), 250, 20, 1), {}
    yield "paper_dense", *regression(PoissonSEM(), 400, 20, 10), {}
    yield "wide", *regression(ScaledSEM(), 40, 100, 2), {}


def main():
    for name, X, y, options in cases():
        inputs = {
            "X": X,
            "y": y,
            "folds": np.arange(len(y)) % 5 + 1,
            "offset": options.get("offset", np.zeros(len(y))),
            "upper": np.array([options.get("upper", np.inf)]),
        }
        with tempfile.TemporaryDirectory() as folder:
            for key, values in inputs.items():
                np.savetxt(Path(folder, key), values)
            Path(folder, "run.R").write_text(R_SCRIPT)
            subprocess.run(["Rscript", "run.R"], cwd=folder, check=True)
            keys = ("lambdas", "coefs", "mse", "deviance")
            outputs = {key: np.loadtxt(Path(folder, key)) for key in keys}
        np.savez_compressed(Path(__file__).with_name(f"{name}.npz"), **inputs, **outputs)


if __name__ == "__main__":
    main()
