format: 1
seed: 3
limits: {seconds: 600}
methods:
  spelled_out: {learner: order_search, params: {family: auto, parent_transform: identity, penalty: 2}}
  ges: {params: {engine: fast}, label: "GES, fast"}
  told: {learner: ods, true_moral_graph: true}
  stopped: {learner: mrs, params: {n_se: 1}, limits: {seconds: 0.000001}, give_up: true}
experiments:
  dags:
    replicates: 1
    methods: [oracle, mrs, order_search, spelled_out, ges, told, stopped]
    grids:
      - {p: 4, d: 1, n: [30, 60], options: {pool: 60}}
  others:
    replicates: 1
    methods: [pmrf]
    figures:
      others: {level: skeleton}
    grids:
      - {generator: scaled_sem, options: {size: 3, pool: 40}, p: 4, d: 2, n: 40}
      - {generator: identity_dag, options: {pool: 40}, p: 4, d: 2, n: 40}
      - {generator: poisson_mrf, options: {pool: 40}, p: 4, d: 2, n: 40}
      - {generator: truncated_mrf, options: {pool: 40}, p: 4, d: 2, n: 40}
datasets:
  file: {source: counts.csv, read: {drop: [d]}, methods: [mrs]}
  mlb: {source: mlb, methods: [ges]}
