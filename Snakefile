from snakemake.utils import min_version

from riskscan._workflow.session import Session

min_version("9.27")

# The config is that of --configfile, or else config/config.yaml. A `configfile:` directive
# would merge the quick start's keys into every analysis.
session = Session(workflow)
plan = session.plan  # divides the work into batches
analysis = plan.config  # the config, checked and with its defaults
DATA = plan.data  # its sections counts, patients, map and merge, and the checksums of their files
RESULTS = plan.folder


wildcard_constraints:
    name="[^/]+",
    key="|".join(plan.keys.values()) or "none",


rule all:
    input:
        lambda wildcards: plan.final_outputs(),


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/detect.smk"
include: "workflow/rules/stability.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/survival.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"


# This refuses a folder in which a foreign file is in the way, and finds the outdated results.
session.review(rules)


onstart:
    session.start()


onsuccess:
    session.finish()


onerror:
    session.fail()
