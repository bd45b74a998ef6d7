from snakemake.utils import min_version

from riskscan._workflow.layout import any_of
from riskscan._workflow.session import Session

min_version("9.27")

# The config is that of --configfile, or else config/config.yaml. A `configfile:` directive
# would merge the quick start's keys into every analysis.
session = Session(workflow)
CONFIG = session.plan.config
RESULTS = session.results  # with `by`, each value's folder: it then has the wildcard `value`


wildcard_constraints:
    name="[^/]+",
    value=any_of(session.plans),
    key=any_of({key: None for each in session.plans.values() for key in each.keys.values()}),


rule all:
    input:
        lambda wildcards: session.targets(),


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/detect.smk"
include: "workflow/rules/stability.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/forecast.smk"
include: "workflow/rules/survival.smk"
include: "workflow/rules/sites.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/overview.smk"


# This refuses a folder in which a foreign file is in the way, and finds the outdated results.
session.review(rules)


onstart:
    session.start()


onsuccess:
    session.finish()


onerror:
    session.fail()
