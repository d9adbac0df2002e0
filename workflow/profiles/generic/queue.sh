#!/usr/bin/env bash
# Talks to the queue that PFC_QUEUE names. Add your site's options, such as -q, to `submit`.
set -euo pipefail
action=$1
shift

case ${PFC_QUEUE:-} in
pbs | sge | lsf) ;;
*) echo "Set PFC_QUEUE to pbs, sge or lsf." >&2 && exit 2 ;;
esac

submit() {
    local threads=$1 megabytes=$2 minutes=$3 script=$4
    local each=$(((megabytes + threads - 1) / threads)) logs=.snakemake/queue_logs
    mkdir -p "$logs"
    case $PFC_QUEUE in
    pbs)
        qsub -V -j oe -o "$logs/" -l "select=1:ncpus=$threads:mem=${megabytes}mb" \
            -l "walltime=$((minutes * 60))" "$script"
        ;;
    sge)
        qsub -V -terse -cwd -j y -o "$logs/" -pe smp "$threads" \
            -l "mem_free=${each}M,h_rt=$((minutes * 60))" "$script"
        ;;
    lsf)
        bsub -o "$logs/%J.log" -n "$threads" -R "span[hosts=1] rusage[mem=${megabytes}MB]" \
            -W "$minutes" <"$script" | sed -n 's/^Job <\([0-9]*\)>.*/\1/p'
        ;;
    esac
}

# A job that the queue has let go counts as a success. If it was cut off, Snakemake finds its
# outputs missing, and tries again.
status() {
    local live
    case $PFC_QUEUE in
    pbs) live=$(qstat -f "$1" 2>/dev/null | grep -E 'job_state = [^CF]' || true) ;;
    sge) live=$(qstat -j "$1" 2>/dev/null || true) ;;
    lsf) live=$(bjobs -noheader -o stat "$1" 2>/dev/null | grep -Ev 'DONE|EXIT' || true) ;;
    esac
    if [[ -n $live ]]; then echo running; else echo success; fi
}

cancel() {
    if [[ $PFC_QUEUE == lsf ]]; then bkill "$@"; else qdel "$@"; fi
}

"$action" "$@"
