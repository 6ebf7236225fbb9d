"""A local search over causal orders. It knows a node's score only through `score.Score`."""
