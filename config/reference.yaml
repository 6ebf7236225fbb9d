# Every grid point of the paper, with fewer replicates.
extends: paper.yaml

experiments:
  # `{50: 50, 200: 20}` is 50 replicates up to p = 50, and 20 from there up to p = 200.
  poisson_sem: {replicates: {50: 50, 200: 20}}
  ods_failures: {replicates: 50}
  identity: {replicates: {50: 50, 100: 30}}
  mrf: {replicates: 50}
  runtime: {replicates: {200: 5, 500: 1}}
