for task in pfc_call.plan.drawings:

    rule:
        """Draw every page of a study's figures, and its part of the report."""
        name:
            pfc_call.plan.rule_name(task)
        input:
            as_they_are(task.store, task.warnings_file, task.remarks_file),
            pfc_call.inputs(task),
        output:
            as_they_are(*task.outputs),
        log:
            as_they_are(task.log),
        threads: pfc_call.drawing_cores(task)
        resources:
            mem_mb=for_task(megabytes, task),
            runtime=for_task(minutes, task),
        params:
            stage=task.stage,
            task=str(task.description),
        message:
            f"Drawing {task.study}"
        shell:
            PFC_JOB
