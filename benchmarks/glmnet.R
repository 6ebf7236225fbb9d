# Time cv.glmnet on each case folder given. Prints one line a case: seconds, and 1 if accurate.
# With a file "best" of objectives, it uses the loosest threshold that comes close enough to them.
suppressMessages(library(glmnet))

cpu_time <- function(call) sum(system.time(call())[1:2])

for (folder in commandArgs(trailingOnly = TRUE)) {
  read <- function(name) {
    path <- file.path(folder, name)
    readBin(path, "double", file.size(path) / 8)
  }
  y <- read("y")
  X <- matrix(read("X"), nrow = length(y), byrow = TRUE)
  lambdas <- read("lambdas")
  folds <- read("folds") + 1
  spread <- apply(X, 2, function(x) sqrt(mean((x - mean(x))^2)))

  is_accurate <- function(thresh) {
    fit <- suppressWarnings(glmnet(X, y, "poisson", lambda = lambdas, thresh = thresh))
    if (length(fit$lambda) < length(lambdas)) return(FALSE)
    eta <- predict(fit, X)
    objective <- colMeans(exp(eta) - y * eta) + lambdas * colSums(abs(as.matrix(fit$beta)) * spread)
    isTRUE(all(objective <= read("best")))
  }
  thresh <- if (file.exists(file.path(folder, "best"))) Find(is_accurate, 10^-(4:12))
  # cv.glmnet stops with an error if a fold's path breaks off early; the time until then counts.
  failed <- FALSE
  cv <- function() tryCatch(suppressWarnings(cv.glmnet(
    X, y, family = "poisson", lambda = lambdas, foldid = folds, type.measure = "mse",
    thresh = if (is.null(thresh)) 1e-7 else thresh
  )), error = function(error) failed <<- TRUE)
  seconds <- cpu_time(cv)
  if (seconds < 0.3) seconds <- min(replicate(3, cpu_time(cv)))
  cat(seconds, as.integer(!is.null(thresh) && !failed), "\n")
}
cat(as.character(packageVersion("glmnet")), "\n")
