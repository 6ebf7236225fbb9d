# snakemake --profile workflow/profiles/slurm --configfile config/paper.yaml
executor: slurm
jobs: 200
latency-wait: 60

# A job that is pre-empted or runs out of time keeps its finished fits, and a retry goes on from there.
retries: 1

# The rule `fit` asks for threads, memory and time from its method's limits. Outputs are made locally.
set-resources:
  simulate: {mem_mb: 2000, runtime: 120}
  score: {mem_mb: 2000, runtime: 120}

# Uncomment what your cluster needs.
# default-resources: {slurm_account: my-account, slurm_partition: my-partition}
# slurm-status-command: squeue   # on a cluster without accounting
