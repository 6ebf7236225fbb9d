# Every grid point of the paper, with fewer replicates. Its summaries and figures are committed.
extends: paper.yaml

methods:
  # The libraries' curves in Figure 7 end sooner than in the whole study.
  ges_library: {limits: {seconds: 30}}
  mmhc_library: {limits: {seconds: 30}}

experiments:
  # `{50: 50, 200: 10}` is 50 replicates up to p = 50, and 10 from there up to p = 200.
  poisson_sem: {replicates: {50: 50, 200: 10}}
  ods_failures: {replicates: 50}
  identity: {replicates: {50: 50, 100: 20}}
  mrf: {replicates: 50}
  runtime: {replicates: {200: 5, 500: 1}}
