rule fit_regions:
    """Fit some regions of a partitioned model."""
    input:
        study=lambda wildcards: plan.study_file(wildcards.name),
        clusters=lambda wildcards: plan.cluster_files(wildcards.name),
        stamp=plan.stamped("fit"),
    output:
        temp(plan.path("models/{name}/regions/{key}/{job}.npz")),
    log:
        plan.path("logs/fit_regions/{name}.{key}.{job}.log"),
    priority: plan.priority("fit_regions")
    conda:
        ENVIRONMENT
    threads: plan.threads("fit_regions")
    resources:
        mem_mb=plan.memory("fit_regions"),
        runtime=plan.minutes("fit_regions"),
    params:
        config=plan.settings,
        stage="fit",
        key=plan.keyed("fit"),
    script:
        "../../scripts/fit_regions.py"


rule fit:
    """Fit a model, or merge its regions."""
    input:
        study=lambda wildcards: plan.study_file(wildcards.name),
        clusters=lambda wildcards: plan.cluster_files(wildcards.name),
        regions=lambda wildcards: plan.region_files(wildcards.name),
        stamp=plan.stamped("fit"),
    output:
        [plan.path("models/{name}", file) for file in FIT_FILES],
    log:
        plan.path("logs/fit/{name}.log"),
    wildcard_constraints:
        name=plan.model_names(find_clusters=False),
    priority: plan.priority("fit")
    conda:
        ENVIRONMENT
    threads: plan.threads("fit")
    resources:
        mem_mb=plan.memory("fit"),
        runtime=plan.minutes("fit"),
    params:
        config=plan.settings,
        stage="fit",
        key=plan.keyed("fit"),
    script:
        "../../scripts/fit.py"


# The same for a model with `find_clusters`, which writes three more tables.
use rule fit as fit_with_clusters with:
    output:
        [plan.path("models/{name}", file) for file in FIT_FILES + FOUND_FILES],
    wildcard_constraints:
        name=plan.model_names(find_clusters=True),


rule held_out:
    """Fit a model to half of the cases and score it on the rest, beside its twin without clusters."""
    input:
        study=lambda wildcards: plan.study_file(wildcards.name),
        clusters=lambda wildcards: plan.cluster_files(wildcards.name, half=True),
        stamp=plan.stamped("held_out"),
    output:
        plan.path("models/{name}/held_out.csv"),
    log:
        plan.path("logs/held_out/{name}.log"),
    priority: plan.priority("held_out")
    conda:
        ENVIRONMENT
    threads: plan.threads("held_out")
    resources:
        mem_mb=plan.memory("held_out"),
        runtime=plan.minutes("held_out"),
    params:
        config=plan.settings,
        stage="held_out",
        key=plan.keyed("held_out"),
    script:
        "../../scripts/held_out.py"
