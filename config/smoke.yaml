# Every rule and method on tiny tables. It tests the workflow; its numbers mean nothing.
extends: paper.yaml
title: Smoke test

methods:
  # A method that gives up costs a job and its imports, so the default engines stand for the libraries here.
  ges_library: null
  mmhc_library: null
  mrs_loo: null
  pmrf_loo: null
  ods_loo: null

  # The options of recovered.yaml.
  mrs_recovered:
    learner: mrs
    params: {loss: deviance, order_loss: mse, lambda_rule: extrapolated}
    label: MRS
    published_as: mrs
  ods_always:
    params: {loss: deviance, moral_loss: mse, candidates: earlier, min_nonzero: 2}
  pmrf: {params: {lambda_rule: extrapolated, positive_weights: drop}}
  tmrf_xmrf: {learner: tmrf, params: {solver: xmrf}, published_as: tmrf}
  hiton: {params: {engine: fast}, published_as: ges}

  # Those of theory.yaml.
  mrs_ebic: {learner: mrs, params: {selection: ebic}}
  mrs_fixed: {learner: mrs, params: {selection: fixed}}

metrics:
  eigenvalue: countdag.simulate.assumptions:smallest_eigenvalue
  incoherence: countdag.simulate.assumptions:incoherence
  scaled_incoherence: countdag.simulate.assumptions:scaled_incoherence
  count_bound: countdag.simulate.assumptions:count_bound
  margin: countdag.simulate.assumptions:ratio_margin

experiments:
  poisson_sem:
    replicates: 2
    grids:
      - {p: 6, d: 1, n: [25, 50], methods: [oracle, mrs, ods_always, hiton, ges, mmhc]}
      - {p: 6, d: 2, n: [50, 100], methods: [mrs, order_search, latent_rates, auto, variance_order, mean_order, flop, pc, boss, lingam, chance]}
    figures:
      fig4_mec: {compare_with_paper: false}
  ods_failures:
    replicates: 2
    grids:
      - {p: 8, d: 5, n: [20, 100]}
  identity:
    replicates: 2
    grids:
      - {generator: identity_dag, p: 6, d: 2, n: [25, 50]}
    figures:
      fig5_identity: {compare_with_paper: false}
    score_table: identity_scores
  mrf:
    methods: [mrs, pmrf, tmrf, tmrf_xmrf]
    replicates: 2
    grids:
      - {generator: poisson_mrf, label: Poisson MRF, p: 20, d: 5, n: [100, 200]}
      - {generator: truncated_mrf, label: Truncated Poisson MRF, p: 6, d: 3, n: [100, 200]}
  runtime:
    replicates: 2
    methods: [mrs, ges, ges_fast, mmhc, mmhc_fast]
    grids:
      - {p: [5, 8], d: 2, n: 50}
  ladder:
    replicates: 2
    grids:
      - {label: printed, p: 7, d: 1, n: 50, methods: [mrs]}
      - label: recovered
        options: {positive_share: 0, shuffle: false}
        p: 7
        d: 1
        n: 50
        methods: [mrs_recovered]
    figures:
      ladder:
        steps:
          - {label: As printed, settings: [printed], levels: [mec]}
          - {label: Recovered, settings: [recovered], levels: [mec_entries]}
          - {label: Reversed, settings: [recovered], levels: [mec_reversed]}
  theorem:
    replicates: 2
    methods: [mrs, mrs_ebic, mrs_fixed]
    grids:
      - {generator: poisson_star, label: Star, p: 5, d: 1, n: [200, 800]}
    figures:
      whole_graph: {metrics: [exact_graph], log: x}
    assumption_table: assumptions_met

datasets:
  mlb:
    methods: [mrs, pmrf, mmhc, ods]
    figures:
      fig8_mlb_mrs: {methods: [mrs]}
      fig9_mlb_baselines: {methods: [pmrf, mmhc, ods]}
