#!/usr/bin/env bash
# Prints running, success or failed. Only a job that ended with the exit status 0 is a success.
case $PFC_QUEUE in
pbs) answer=$(qstat -f "$1" 2>&1) ;;
sge) answer=$(qstat -j "$1" 2>&1) ;;
lsf) answer=$(bjobs -noheader -o stat "$1" 2>&1) ;;
esac
answered=$?
says() { grep -qiE "$1" <<<"$answer"; }

# A queue that cannot be reached says none of these, and is asked again later.
over='job_state = [CF]|^ *(DONE|EXIT) *$|unknown job|job has finished|do(es)? not exist|is not found'
# SGE keeps a job that cannot start in the state Eqw, and PBS holds it. Neither will ever run.
stuck='^error reason|^job_state +[0-9]+: +E|comment = job held, too many failed attempts'
if says "$stuck"; then
    grep -iE "$stuck" <<<"$answer" >".snakemake/queue_logs/${1%%.*}.stuck"
    qdel "$1" >/dev/null 2>&1
    echo failed
elif [[ $PFC_QUEUE == sge ]] && ((answered == 0)) && says '^job_number:'; then
    echo running # its scheduling info can hold any words
elif [[ -n $answer || $answered == 0 ]] && ! says "$over" || says 'job_state = [^CF]'; then
    echo running
elif [[ $(cat ".snakemake/queue_logs/${1%%.*}.exit" 2>/dev/null) == 0 ]]; then
    echo success
elif says '^ *DONE *$|exit_status = 0$'; then
    echo success
else
    echo failed
fi
