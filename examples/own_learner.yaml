# snakemake --cores 2 --configfile examples/own_learner.yaml
format: 1
title: A learner of your own beside MRS

methods:
  tree:
    learner: examples.correlation_tree:CorrelationTree
    params: {min_correlation: 0.2}
    label: Correlation tree

experiments:
  trees:
    replicates: 10
    methods: [mrs, tree]
    grids:
      - {p: 10, d: 1, n: [50, 100, 200]}
