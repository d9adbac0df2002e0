# Simulate, assemble and draw the studies of a study file. config/README.md lists its keys.

import sys
from pathlib import Path

from snakemake.utils import min_version

from pfc_core.pipeline.plan import Plan

min_version("9.27")

# Snakemake would merge a given file into the default, so the default loads only without one.
study_files = list(workflow.overwrite_configfiles)
if not study_files:
    study_files = [Path(workflow.basedir) / "config" / "config.yaml"]

    configfile: study_files[0]


plan = Plan.from_config(config, study_files, cores=workflow.resource_settings.cores or 1)

# A bare `python` need not be the one that Snakemake runs in.
JOB = (
    "{sys.executable:q} -m pfc_core.pipeline {params.stage} {params.task:q} {threads} >{log:q} 2>&1"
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
