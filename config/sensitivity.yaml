# How far the generator settings that the paper leaves open move its p = 20 curves. One seed drives
# every setting, but a setting that rejects other draws ends up with other models.
format: 1
title: Sensitivity to the generators' settings
seed: 2019

methods:
  mrs_1se: {learner: mrs, params: {n_se: 1}, label: "MRS, 1 standard error"}
  mrs_0se: {learner: mrs, params: {n_se: 0}, label: "MRS, lowest error"}

experiments:
  sparse:
    replicates: 30
    methods: [oracle, mrs]
    grids:
      - &sparse
        {p: 20, d: 1, n: [25, 50, 100, 175, 250], label: "rate ≤ 1e3, 2% non-zero (default)"}
      - {<<: *sparse, options: {max_rate: 1.0e+2}, label: "rate ≤ 1e2, 2% non-zero"}
      - {<<: *sparse, options: {max_rate: 1.0e+6}, label: "rate ≤ 1e6, 2% non-zero"}
      - {<<: *sparse, options: {min_nonzero: 0}, label: "rate ≤ 1e3, 0% non-zero"}
      - {<<: *sparse, options: {min_nonzero: 0.1}, label: "rate ≤ 1e3, 10% non-zero"}
      - {<<: *sparse, options: {max_rate: 1.0e+9, min_nonzero: 0.1}, label: "rate ≤ 1e9, 10% non-zero"}
    figures:
      sensitivity_d1: {title: One parent a node, compare_with_paper: true}

  dense:
    replicates: 30
    methods: [oracle, mrs]
    grids:
      - &dense
        {p: 20, d: 10, n: [100, 400, 1000], label: "rate ≤ 1e3, 2% non-zero (default)"}
      - {<<: *dense, options: {max_rate: 1.0e+2}, label: "rate ≤ 1e2, 2% non-zero"}
      - {<<: *dense, options: {max_rate: 1.0e+6}, label: "rate ≤ 1e6, 2% non-zero"}
      - {<<: *dense, options: {min_nonzero: 0}, label: "rate ≤ 1e3, 0% non-zero"}
      - {<<: *dense, options: {min_nonzero: 0.1}, label: "rate ≤ 1e3, 10% non-zero"}
      - {<<: *dense, options: {vary_indegree: true}, label: "default limits, 1 to 10 parents"}
    figures:
      sensitivity_d10: {title: Ten parents a node, compare_with_paper: true}

  fields:
    replicates: 30
    methods: [mrs, pmrf, tmrf]
    grids:
      - &field
        {generator: poisson_mrf, p: 20, d: 5, n: [100, 400, 1000], label: 20 edges (default)}
      - {<<: *field, options: {edges_per_node: 0.5}, label: 10 edges}
      - {<<: *field, options: {edges_per_node: 2}, label: 40 edges}
      - {<<: *field, methods: [mrs_1se, mrs_0se]}
    figures:
      sensitivity_mrf: {title: Poisson Markov random fields, compare_with_paper: true}
