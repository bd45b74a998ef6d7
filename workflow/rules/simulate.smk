rule simulate:
    """Generate and analyse a batch of data sets."""
    input:
        layout=lambda wildcards: plan.layout_files(wildcards.name),
    output:
        plan.path("studies/{name}/batches/{key}/{job}.npz"),
    log:
        plan.path("logs/simulate/{name}.{key}.{job}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("simulate")
    resources:
        mem_mb=plan.memory("simulate"),
        runtime=plan.minutes("simulate"),
    params:
        config=plan.settings,
        stage="study",
        key=plan.keyed("study"),
    script:
        "../../scripts/simulate.py"


rule study:
    """Score a simulation study, and write its tables and figures."""
    input:
        layout=lambda wildcards: plan.layout_files(wildcards.name),
        batches=lambda wildcards: plan.study_files(wildcards.name),
        stamp=plan.stamped("study"),
    output:
        plan.path("studies/{name}/tables.csv"),
        plan.path("studies/{name}/study.json"),
    log:
        plan.path("logs/study/{name}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("study")
    resources:
        mem_mb=plan.memory("study"),
        runtime=plan.minutes("study"),
    params:
        config=plan.settings,
        stage="study",
        key=plan.keyed("study"),
    script:
        "../../scripts/study.py"
