rule null_batch:
    """Compute a range of a scan's null replicates."""
    input:
        study=lambda wildcards: plan.scanned_file(wildcards.name),
    output:
        plan.path("detect/{name}/null/{key}/{batch}.json"),
    log:
        plan.path("logs/null_batch/{name}.{key}.{batch}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("null")
    resources:
        mem_mb=plan.memory("null"),
        runtime=plan.minutes("null"),
    params:
        config=plan.settings,
        stage="null",
        key=plan.keyed("null"),
    script:
        "../../scripts/null_batch.py"


rule detect:
    """Find clusters with any method, for counts or for survival."""
    input:
        study=lambda wildcards: plan.scanned_file(wildcards.name),
        null=lambda wildcards: plan.null_files(wildcards.name),
        stamp=plan.stamped("detect"),
    output:
        plan.detection_files("{name}"),
    log:
        plan.path("logs/detect/{name}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("detect")
    resources:
        mem_mb=plan.memory("detect"),
        runtime=plan.minutes("detect"),
    params:
        config=plan.settings,
        stage="detect",
        key=plan.keyed("detect"),
    script:
        "../../scripts/detect.py"


rule detect_half:
    """Find clusters in several random halves of the cases, for the held-out score."""
    input:
        study=lambda wildcards: plan.scanned_file(wildcards.name),
        stamp=plan.stamped("half"),
    output:
        plan.detection_files("{name}", half=True),
    log:
        plan.path("logs/detect_half/{name}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("detect_half")
    resources:
        mem_mb=plan.memory("detect_half"),
        runtime=plan.minutes("detect_half"),
    params:
        config=plan.settings,
        stage="half",
        key=plan.keyed("half"),
    script:
        "../../scripts/detect_half.py"


rule stability:
    """Count how often each cell is in a cluster, over random halves of the cases."""
    input:
        study=lambda wildcards: plan.scanned_file(wildcards.name),
        stamp=plan.stamped("stability"),
    output:
        plan.path("detect/{name}/stability.csv"),
    log:
        plan.path("logs/stability/{name}.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("stability")
    resources:
        mem_mb=plan.memory("stability"),
        runtime=plan.minutes("stability"),
    params:
        config=plan.settings,
        stage="stability",
        key=plan.keyed("stability"),
    script:
        "../../scripts/stability.py"
