#!/usr/bin/env bash
# A job that the queue has let go counts as a success. If it was cut off, Snakemake finds its
# outputs missing, and tries again.
case $PFC_QUEUE in
pbs) qstat -f "$1" | grep -E 'job_state = [^CF]' ;;
sge) qstat -j "$1" ;;
lsf) bjobs -noheader -o stat "$1" | grep -Ev 'DONE|EXIT' ;;
esac >/dev/null 2>&1 && echo running || echo success
