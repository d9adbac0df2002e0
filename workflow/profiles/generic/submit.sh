#!/usr/bin/env bash
# Submits a job script to the queue that PFC_QUEUE names. Add your site's options, such as -q, here.
set -euo pipefail
script=$1 logs=.snakemake/queue_logs

# Snakemake describes the job in a comment of its script.
property() { sed -n "s/^# properties = .*\"$1\": \([0-9]*\).*/\1/p" "$script"; }
threads=$(property threads) megabytes=$(property mem_mb) minutes=$(property runtime)
mkdir -p "$logs"

case ${PFC_QUEUE:-} in
pbs)
    qsub -V -j oe -o "$logs/" -l "select=1:ncpus=$threads:mem=${megabytes}mb" \
        -l "walltime=$((minutes * 60))" "$script"
    ;;
sge)
    qsub -V -terse -cwd -j y -o "$logs/" -pe smp "$threads" \
        -l "mem_free=$(((megabytes + threads - 1) / threads))M,h_rt=$((minutes * 60))" "$script"
    ;;
lsf)
    bsub -o "$logs/%J.log" -n "$threads" -R "span[hosts=1] rusage[mem=${megabytes}MB]" \
        -W "$minutes" <"$script" | sed -n 's/^Job <\([0-9]*\)>.*/\1/p'
    ;;
*)
    echo "Set PFC_QUEUE to pbs, sge or lsf." >&2
    exit 2
    ;;
esac
