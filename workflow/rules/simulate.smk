rule simulate:
    """Compute a batch of runs, each into its own store."""
    output:
        touch(plan.layout.batch("{batch}", "done")),
    log:
        plan.layout.logs / "simulate-{batch}.log",
    priority: lambda wildcards: plan.batch(wildcards.batch).priority
    threads: lambda wildcards: plan.batch(wildcards.batch).threads
    params:
        stage="simulate",
        task=str(plan.layout.batch("{batch}", "json")),
    message:
        "Simulating batch {wildcards.batch}"
    shell:
        JOB
