# PFC_QUEUE=pbs snakemake --profile workflow/profiles/generic, and likewise sge or lsf.
executor: cluster-generic
cluster-generic-submit-cmd: submit.sh
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: cancel.sh
jobs: 100
# Threads gain less past this, and a job that asks for more waits longer.
max-threads: 8
# Each retry carries on from the checkpoints, with twice the time and half as much memory again.
retries: 4
latency-wait: 60
