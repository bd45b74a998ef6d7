from pathlib import Path

from snakemake.utils import min_version

from riskscan._workflow.layout import DATA_FILES, FIT_FILES, FOUND_FILES
from riskscan._workflow.session import Session

min_version("9.27")

# The config is that of --configfile, or else config/config.yaml. A `configfile:` directive
# would merge the quick start's keys into every analysis.
plan = Session(workflow)
ENVIRONMENT = Path(workflow.basedir, "envs", "environment.yaml").as_posix()


wildcard_constraints:
    name="[^/]+",
    key="[0-9a-f]{16}",


rule all:
    input:
        lambda wildcards: plan.targets(),


include: "workflow/rules/prepare.smk"
include: "workflow/rules/detect.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/survival.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"


onstart:
    plan.start()


onsuccess:
    plan.finish()


onerror:
    plan.fail()
