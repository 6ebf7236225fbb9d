# Every figure and the table of the paper, on small grids: about ten minutes on two cores.
extends: paper.yaml
title: Park and Park (2019) on small grids
batch_size: 250

methods:
  ges_library: {limits: {seconds: 15}}
  mmhc_library: {limits: {seconds: 15}}

experiments:
  poisson_sem:
    replicates: {20: 10, 50: 5}
    grids:
      - {p: [20, 50], d: 1, n: [25, 50, 100, 175, 250], methods: [oracle, mrs, ods_always, ges, mmhc]}
      - {p: [20, 50], d: 10, n: [100, 300, 600, 1000], methods: [oracle, mrs, ges, mmhc]}
  ods_failures:
    replicates: 10
    grids:
      - {p: [20, 50], d: 5, n: [100, 300, 600, 1000]}
  identity:
    replicates: {20: 10, 50: 5}
    grids:
      - {generator: identity_dag, p: [20, 50], d: 2, n: [25, 50, 100, 250]}
  mrf:
    replicates: 10
    grids:
      - {generator: poisson_mrf, label: Poisson MRF, p: 20, d: 5, n: [100, 300, 600, 1000]}
      - generator: truncated_mrf
        label: Truncated Poisson MRF
        p: 20
        d: 5
        n: [100, 300, 600, 1000]
  runtime:
    replicates: 3
    grids:
      - {p: [20, 50], d: 5, n: [100, 500, 1000]}
      - {p: [10, 20, 30, 40, 50], d: 5, n: 500}
