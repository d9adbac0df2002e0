# Simulate, assemble and draw the studies of a study file. config/README.md lists its keys.

import sys

from snakemake.utils import min_version

from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.resources import for_task, megabytes, minutes

min_version("9.27")

plan = Plan.of(workflow)

# A bare `python` need not be the one that Snakemake runs in. With `exec`, no shell dies of a
# signal ahead of the job, which would let a cluster end the job while it saves.
JOB = (
    "exec {sys.executable:q} -m pfc_core.pipeline {params.stage} {params.task:q} {threads} >{log:q}"
)


rule all:
    default_target: True
    input:
        plan.targets(),


include: "workflow/rules/simulate.smk"
include: "workflow/rules/assemble.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"


onstart:
    plan.start()


onsuccess:
    plan.stop()
    plan.report()


onerror:
    plan.stop()
