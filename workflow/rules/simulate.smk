rule simulate:
    """Compute a batch of runs, each into its own store."""
    output:
        touch(plan.layout.batch("{batch}", "done")),
    log:
        plan.layout.logs / "simulate-{batch}.log",
    priority: lambda wildcards: plan.batch(wildcards.batch).priority
    threads: lambda wildcards: plan.batch(wildcards.batch).threads
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(plan.batch(wildcards.batch), attempt),
        runtime=lambda wildcards, attempt: minutes(plan.batch(wildcards.batch), attempt),
    params:
        stage="simulate",
        task=str(plan.layout.batch("{batch}", "json")),
    message:
        "Simulating batch {wildcards.batch}"
    shell:
        JOB
