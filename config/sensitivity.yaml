# How far the two limits that the paper leaves open move its p = 20 curves. One seed drives every
# setting, but a setting that rejects other draws ends up with other models.
format: 1
title: Sensitivity to the generator's limits
seed: 2019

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
      - {<<: *dense, options: {min_nonzero: 0.05}, label: "rate ≤ 1e3, 5% non-zero"}
      - {<<: *dense, options: {min_nonzero: 0.1}, label: "rate ≤ 1e3, 10% non-zero"}
    figures:
      sensitivity_d10: {title: Ten parents a node, compare_with_paper: true}
