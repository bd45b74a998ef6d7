rule stability_null:
    """Compute a range of the null replicates that all random halves share."""
    input:
        study=scanned_study,
    output:
        batch=temp(RESULTS / "detect/{name}/stability_null/{key}/{batch}.npz"),
    log:
        RESULTS / "logs/stability_null/{name}.{key}.{batch}.log",
    threads: cores("stability_null")
    resources:
        mem_mb=memory("stability_null"),
        runtime=minutes("stability_null"),
    params:
        data=DATA,
        seed=analysis.seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
    script:
        "../../scripts/stability_null.py"


rule stability_batch:
    """Find the clusters in a range of the random halves."""
    input:
        study=scanned_study,
        null=lambda wildcards: plan.scratch("stability_null", wildcards.name),
    output:
        batch=temp(RESULTS / "detect/{name}/stability/{key}/{batch}.npz"),
    log:
        RESULTS / "logs/stability_batch/{name}.{key}.{batch}.log",
    threads: cores("stability_batch")
    resources:
        mem_mb=memory("stability_batch"),
        runtime=minutes("stability_batch"),
    params:
        data=DATA,
        seed=analysis.seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
    script:
        "../../scripts/stability_batch.py"


rule stability:
    """Count how often each cell is in a cluster, over random halves of the cases."""
    input:
        study=scanned_study,
        batches=lambda wildcards: plan.scratch("stability_batch", wildcards.name),
    output:
        shares=RESULTS / "detect/{name}/stability.csv",
    log:
        RESULTS / "logs/stability/{name}.log",
    localrule: True
    resources:
        mem_mb=memory("stability"),
        runtime=minutes("stability"),
    params:
        data=DATA,
        seed=analysis.seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
        halves=lambda wildcards: getattr(detector(wildcards), "stability", 0),
    script:
        "../../scripts/stability.py"
