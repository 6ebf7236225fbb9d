# Every grid point of the paper, with fewer replicates.
extends: paper.yaml

methods:
  # The libraries' curves in Figure 7 end sooner than in the whole study.
  ges_library: {limits: {seconds: 30}}
  mmhc_library: {limits: {seconds: 30}}

experiments:
  # `{50: 100, 200: 20}` is 100 replicates up to p = 50, and 20 from there up to p = 200.
  poisson_sem: {replicates: {50: 100, 200: 20}}
  ods_failures: {replicates: 100}
  identity: {replicates: {50: 100, 100: 50}}
  mrf: {replicates: 100}
  runtime: {replicates: {200: 5, 500: 1}}
