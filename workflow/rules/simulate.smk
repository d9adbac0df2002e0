rule simulate:
    """Compute a batch of runs, each into its own store."""
    output:
        as_they_are(pfc_call.plan.layout.batch("{batch}", "done")),
    log:
        as_they_are(pfc_call.plan.layout.logs / "simulate-{batch}.log"),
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
