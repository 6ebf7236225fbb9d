# bnlearn's hill climb on the Gaussian BIC: Rscript hill_climb.R COUNTS EDGES SECONDS SCALE PENALTY
suppressPackageStartupMessages(library(bnlearn))
arguments <- commandArgs(trailingOnly = TRUE)
values <- read.csv(arguments[1], colClasses = "numeric")
if (arguments[4] == "log1p") values <- log1p(values)
values <- values[sapply(values, var) > 0] # bnlearn refuses a constant column

cost <- as.numeric(arguments[5]) * log(nrow(values)) / 2 # of an edge, as in countdag's GES
time <- system.time(found <- hc(values, score = "bic-g", k = cost), gcFirst = FALSE)

# The score cannot tell equivalent DAGs apart, so the answer is their class, as that of GES is.
edges <- arcs(cpdag(found))
colnames(edges) <- c("parent", "child")
write.csv(edges, arguments[2], row.names = FALSE)
cat(time[["elapsed"]], time[["user.self"]] + time[["sys.self"]], file = arguments[3])
