rule report_page:
    """Put every study on one page."""
    input:
        [plan.layout.section(study) for study in plan.page.studies],
    output:
        plan.layout.report,
    log:
        plan.layout.logs / "report.log",
    localrule: True
    params:
        stage="report",
        task=str(plan.page.description),
        studies=plan.page.studies,
    message:
        "Writing the report"
    shell:
        JOB
