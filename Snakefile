# Simulate, assemble and draw the studies of a study file. config/README.md lists its keys.

import sys

from snakemake.utils import min_version

from pfc_core.pipeline.call import Call, as_they_are
from pfc_core.pipeline.resources import for_task, megabytes, minutes

min_version("9.27")

pfc_call = Call.of(workflow)

# A bare `python` need not be the one that Snakemake runs in. With `exec`, no shell dies of a
# signal ahead of the job, which would let a cluster end the job while it saves.
PFC_JOB = (
    "exec {sys.executable:q} -m pfc_core.pipeline {params.stage} {params.task:q} {threads} >{log:q}"
)


rule all:
    input:
        pfc_call.targets,


include: "workflow/rules/simulate.smk"
include: "workflow/rules/assemble.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
