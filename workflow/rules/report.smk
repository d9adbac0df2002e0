task = pfc_call.plan.page


rule report_page:
    """Put every study on one page."""
    input:
        as_they_are(*map(task.layout.section, task.studies)),
        pfc_call.inputs(task),
    output:
        as_they_are(*task.outputs),
    log:
        as_they_are(task.layout.logs / "report.log"),
    localrule: True
    params:
        stage=task.stage,
        task=str(task.description),
    message:
        "Writing the report"
    shell:
        PFC_JOB
