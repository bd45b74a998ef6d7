rule stamp:
    """Mark the key of a stage, so that what was made under another key is out of date."""
    output:
        touch(plan.path(".keys/{stage}/{name}/{key}")),
    localrule: True


rule prepare:
    """Read, standardise and merge the data, and find the neighbours."""
    input:
        plan.stamped("data"),
    output:
        [plan.path("data", file) for file in DATA_FILES],
    log:
        plan.path("logs/prepare/data.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("prepare")
    resources:
        mem_mb=plan.memory("prepare"),
        runtime=plan.minutes("prepare"),
    params:
        config=plan.settings,
        stage="data",
        key=plan.keyed("data"),
    script:
        "../../scripts/prepare.py"


rule covariates:
    """Read a model's covariates apart from the counts, so that changing them reruns no scan."""
    input:
        study=plan.study_file(),
        stamp=plan.stamped("covariates"),
    output:
        plan.path("models/{name}/study.npz"),
    log:
        plan.path("logs/covariates/{name}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("covariates")
    resources:
        mem_mb=plan.memory("covariates"),
        runtime=plan.minutes("covariates"),
    params:
        config=plan.settings,
        stage="covariates",
        key=plan.keyed("covariates"),
    script:
        "../../scripts/covariates.py"


rule scan_covariates:
    """Read a scan's covariates apart from the counts, so that changing them reruns no other."""
    input:
        study=plan.study_file(),
        stamp=plan.stamped("scan_covariates"),
    output:
        plan.path("detect/{name}/study.npz"),
    log:
        plan.path("logs/scan_covariates/{name}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("covariates")
    resources:
        mem_mb=plan.memory("covariates"),
        runtime=plan.minutes("covariates"),
    params:
        config=plan.settings,
        stage="scan_covariates",
        key=plan.keyed("scan_covariates"),
    script:
        "../../scripts/scan_covariates.py"
