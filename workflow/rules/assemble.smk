for task in plan.assemblies:

    rule:
        """Gather a study's runs on the axes of its sweep."""
        name:
            plan.rule_name(task)
        input:
            plan.awaited(task),
        output:
            directory(plan.layout.store(task.study)),
            task.tables,
            touch(task.stamp),
        log:
            task.log,
        threads: task.threads
        resources:
            mem_mb=for_task(megabytes, task),
            runtime=for_task(minutes, task),
        params:
            stage=task.stage,
            task=str(task.description),
        message:
            f"Assembling {task.study}"
        shell:
            JOB
