#!/usr/bin/env bash
# Submits a job script to the queue that PFC_QUEUE names. Add your site's options, such as -q, here.
set -euo pipefail
script=$1 logs=$PWD/.snakemake/queue_logs

# Snakemake describes the job in a comment of its script.
property() { sed -n "s/^# properties = .*\"$1\": \([0-9]*\).*/\1/p" "$script"; }
threads=$(property threads) megabytes=$(property mem_mb) minutes=$(property runtime)
ranks=$(property tasks) # the threads and the memory are those of each
ranks=${ranks:-1} threads=${threads:-1} megabytes=${megabytes:-1000} minutes=${minutes:-60}
mkdir -p "$logs"

# Snakemake reports only what a failed submission printed on its standard output.
errors=$(mktemp)
exec 2>"$errors"
trap '(($? == 0)) || cat "$errors"; rm -f "$errors"' EXIT

# The job leaves its exit status for status.sh. Queues warn of a time limit with these signals,
# and only the solver may act on them: it saves its work, and then the job ends.
result=$(mktemp "$logs/job.XXXXXXXX")
job=$result.sh
{
    echo '#!/usr/bin/env bash'
    printf 'result=%q\n' "$result"
    echo 'trap '\''echo $? >"$result"'\'' EXIT; trap : TERM; trap "" USR1 USR2 XCPU'
    cat "$script"
} >"$job"
chmod +x "$job"

case ${PFC_QUEUE:-} in
pbs)
    chunks="select=$ranks:ncpus=$threads:mem=${megabytes}mb"
    ((ranks == 1)) || chunks+=:mpiprocs=1
    id=$(qsub -V -j oe -o "$logs/" -l "$chunks" \
        -l "walltime=$((minutes * 60))" "$job")
    ;;
sge)
    # h_rt kills without a warning, so s_rt gives one a minute before.
    limits="s_rt=$((minutes * 60)),h_rt=$((minutes * 60 + 60))"
    ((ranks == 1)) && parallel=smp || parallel=mpi
    id=$(qsub -V -terse -cwd -S /bin/bash -j y -o "$logs/" -pe $parallel $((ranks * threads)) \
        -l "mem_free=$(((megabytes + threads - 1) / threads))M,$limits" "$job")
    ;;
lsf)
    # Without /task, the memory is that of a whole host. LSF calls each core a task.
    span=hosts=1 memory=${megabytes}MB
    ((ranks == 1)) || span=block=$threads memory=$(((megabytes + threads - 1) / threads))MB/task
    id=$(bsub -o "$logs/%J.log" -n $((ranks * threads)) -R "span[$span] rusage[mem=$memory]" \
        -W "$minutes" <"$job" | sed -n 's/^Job <\([0-9]*\)>.*/\1/p')
    ;;
*)
    echo "Set PFC_QUEUE to pbs, sge or lsf." >&2
    exit 2
    ;;
esac
ln -sf "$result" "$logs/${id%%.*}.exit"
echo "$id"
