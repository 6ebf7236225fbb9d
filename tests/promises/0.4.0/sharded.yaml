format: 1
seed: 4
methods:
  mrs: {sweep: {n_se: [1, 2]}}
  oracle: {order_from: mean_order}
experiments:
  dags:
    replicates: 3
    methods: [oracle, mean_order, mrs]
    grids:
      - {generator: power_law, options: {pool: 40}, vary: {size: [2, 9]}, p: 4, d: 1, n: 40}
datasets:
  file: {source: counts.csv, truth: fit/edges.csv, methods: [mean_order]}
