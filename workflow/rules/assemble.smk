for task in pfc_call.plan.assemblies:

    rule:
        """Gather a study's runs on the axes of its sweep."""
        name:
            pfc_call.plan.rule_name(task)
        input:
            pfc_call.inputs(task),
        output:
            directory(as_they_are(task.store)),
            as_they_are(*task.outputs[1:]),
        log:
            as_they_are(task.log),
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
            PFC_JOB
