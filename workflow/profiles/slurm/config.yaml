# snakemake --profile workflow/profiles/slurm --configfile config/paper.yaml
executor: slurm
jobs: 200
latency-wait: 60

# A job that is pre-empted or runs out of time keeps its finished fits, and a retry goes on from there.
retries: 1

# Each job asks for memory by the size of its tables. `fit` adds its method's limit, and takes its threads
# and time from the method too. Outputs are made locally.
set-resources:
  simulate: {runtime: 120}
  score: {runtime: 120}

# Uncomment what your cluster needs.
# default-resources: {slurm_account: my-account, slurm_partition: my-partition}
# slurm-status-command: squeue   # on a cluster without accounting
