rule simulate:
    """Compute a batch of runs, each into its own store."""
    input:
        pfc_call.parents,
    output:
        as_they_are(pfc_call.plan.layout.batch("{batch}", "done")),
    log:
        as_they_are(pfc_call.plan.layout.logs / "simulate-{batch}.log"),
    wildcard_constraints:
        batch="[0-9a-f]+-[0-9]+",
    priority: lambda wildcards: pfc_call.plan.batch(wildcards.batch).priority
    threads: lambda wildcards: pfc_call.plan.batch(wildcards.batch).threads
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(pfc_call.plan.batch(wildcards.batch), attempt),
        runtime=lambda wildcards, attempt: minutes(pfc_call.plan.batch(wildcards.batch), attempt),
    params:
        stage="simulate",
        task=str(pfc_call.plan.layout.batch("{batch}", "json")),
    message:
        "Simulating batch {wildcards.batch}"
    shell:
        PFC_JOB


def pfc_cores(wildcards):
    """Here, those of all the ranks. In a queue, those of one."""
    batch = pfc_call.plan.batch(wildcards.batch)
    return batch.threads * (1 if batch.queued else batch.ranks)


# pfc_core/pipeline/overrides.py adds what SLURM needs to these resources, whoever has set them.
rule simulate_on_ranks:
    """Compute a batch of runs, each split over MPI ranks."""
    input:
        pfc_call.parents,
    output:
        as_they_are(pfc_call.plan.layout.batch("{batch}", "done")),
    log:
        as_they_are(pfc_call.plan.layout.logs / "simulate-{batch}.log"),
    wildcard_constraints:
        batch="[0-9a-f]+-[0-9]+-mpi",
    priority: lambda wildcards: pfc_call.plan.batch(wildcards.batch).priority
    threads: pfc_cores
    resources:
        mpi=lambda wildcards: pfc_call.launcher(wildcards.batch),
        tasks=lambda wildcards: pfc_call.plan.batch(wildcards.batch).ranks,
        mem_mb=lambda wildcards, attempt: megabytes(pfc_call.plan.batch(wildcards.batch), attempt),
        runtime=lambda wildcards, attempt: minutes(pfc_call.plan.batch(wildcards.batch), attempt),
    params:
        stage="simulate",
        task=str(pfc_call.plan.layout.batch("{batch}", "json")),
    message:
        "Simulating batch {wildcards.batch} on {resources.tasks} ranks"
    shell:
        "export PFC_LAUNCHER={resources.mpi:q}; " + PFC_JOB
