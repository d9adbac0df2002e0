for task in plan.drawings:

    rule:
        """Draw every page of a study's figures, and its part of the report."""
        name:
            plan.rule_name(task)
        input:
            plan.layout.store(task.study),
        output:
            plan.figure_files(task),
            plan.layout.section(task.study),
            touch(task.stamp),
        log:
            task.log,
        resources:
            mem_mb=for_task(megabytes, task),
            runtime=for_task(minutes, task),
        params:
            stage=task.stage,
            task=str(task.description),
        message:
            f"Drawing {task.study}"
        shell:
            JOB
