# snakemake --profile workflow/profiles/slurm. docs/cluster.md explains it.
executor: slurm
jobs: 100
# Threads gain less past this, and a job that asks for more waits longer.
max-threads: 8
# Each retry carries on from the checkpoints, with twice the time and half as much memory again.
retries: 4
latency-wait: 60
# sacct needs accounting, and without it the executor would wait for ever.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10

# Most sites need these:
# default-resources:
#   slurm_account: my-project
#   slurm_partition: standard
