# The same command as neighbours.py, in R: Rscript neighbours.R COUNTS.csv EDGES.csv THRESHOLD
arguments <- commandArgs(trailingOnly = TRUE)
logs <- log1p(as.matrix(read.csv(arguments[1])))

partial <- cov2cor(solve(cov(logs) + 1e-6 * diag(ncol(logs))))
means <- colMeans(logs)
edges <- which(abs(partial) > as.numeric(arguments[3]) & outer(means, means, ">"), arr.ind = TRUE)

found <- data.frame(parent = colnames(logs)[edges[, 1]], child = colnames(logs)[edges[, 2]])
write.csv(found, arguments[2], row.names = FALSE)
