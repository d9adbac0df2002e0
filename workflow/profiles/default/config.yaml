# Snakemake finds this through the `profiles` link beside the Snakefile.

# Batches are inputs only while they have work to do, so a changed list of inputs is no reason
# to run a job again.
rerun-triggers: [mtime, params]
# Half the overhead of the default scheduler, and it starts the longest runs first.
scheduler: greedy
keep-going: true
rerun-incomplete: true
# Snakemake's lock outlives a kill -9. The workflow takes its own, which do not.
nolock: true
