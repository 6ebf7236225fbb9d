# OrderSearch against the paper's methods, a current Gaussian one (FLOP) and a trivial baseline
# (order by variance, then the lasso). The last two experiments are where it has least reason to win.
format: 1
title: Beyond the paper
seed: 2026
batch_size: 300
limits: {seconds: 300}

methods:
  # The same searches as causal-learn's and pgmpy's, which are slow on a hub's many neighbours.
  ges: {params: {engine: fast}}
  mmhc: {params: {engine: fast}}

experiments:
  paper_sems:
    replicates: {20: 20, 100: 5}
    methods: &all [order_search, mrs, ods, ges, mmhc, flop, variance_order]
    grids:
      - {p: [20, 100], d: 1, n: [50, 100, 250]}
      - {p: [20, 100], d: 10, n: [100, 400, 1000]}
    figures:
      paper_sems: {title: "The paper's Poisson SEMs"}
      paper_sems_skeleton: {title: "The paper's Poisson SEMs, without directions", level: skeleton}

  overdispersion:
    replicates: 20
    methods: *all
    grids:
      - &scaled {generator: scaled_sem, label: Poisson, p: 25, d: 2, n: [100, 300, 600]}
      - {<<: *scaled, options: {size: 20}, label: "Negative binomial, size 20"}
      - {<<: *scaled, options: {size: 3}, label: "Negative binomial, size 3"}
      - {<<: *scaled, options: {size: 1.5}, label: "Negative binomial, size 1.5"}
    figures:
      overdispersion: {title: "Scaled SEMs, from Poisson to strongly overdispersed"}

  stars:
    replicates: 20
    methods: *all
    grids:
      - {options: {graph: star}, label: Poisson SEM, p: 20, d: 1, n: [50, 100, 250]}
      - {generator: scaled_sem, options: {graph: star}, label: Scaled SEM, p: 20, d: 1, n: [50, 100, 250]}
    figures:
      stars: {title: "Star graphs: one hub is the parent of every other node"}

  identity_link:
    replicates: {20: 20, 100: 5}
    methods: *all
    grids:
      - {generator: identity_dag, p: [20, 100], d: 2, n: [25, 100, 250]}
    figures:
      identity_link: {title: "The identity link, which no log-link model fits"}

  few_rows:
    replicates: 20
    methods: *all
    grids:
      - {label: Poisson SEM, p: 20, d: 1, n: [10, 15, 25, 40]}
      - {generator: scaled_sem, label: Scaled SEM, p: 20, d: 2, n: [10, 15, 25, 40]}
    figures:
      few_rows: {title: Very few rows}
