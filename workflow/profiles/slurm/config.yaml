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

# For studies with `ranks`. Each rank is a task, with its own memory, on whichever nodes are free.
# set-resources:
#   simulate_on_ranks:
#     nodes: 4
#     tasks_per_node: 16
#     mpi: "'srun --mpi=pmix'"      # if the site's default does not suit its MPI
#     slurm_extra: "'--signal=USR1@600'"    # if saving takes more than the usual 120 s
# set-threads:
#   simulate_on_ranks: 4            # threads in each rank

# Most sites need these:
# default-resources:
#   slurm_account: my-project
#   slurm_partition: standard
