task = pfc_call.plan.page


rule report_page:
    """Put every study on one page."""
    input:
        [task.layout.section(study) for study in task.studies],
        pfc_call.inputs(task),
    output:
        task.outputs,
    log:
        task.layout.logs / "report.log",
    localrule: True
    params:
        stage=task.stage,
        task=str(task.description),
    message:
        "Writing the report"
    shell:
        PFC_JOB
