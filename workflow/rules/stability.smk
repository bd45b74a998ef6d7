rule stability_null:
    """Compute a range of the null replicates that all random halves share."""
    input:
        inputs("stability_null", study=scanned_study),
    output:
        batch=temp(RESULTS / "detect/{name}/stability_null/{key}/{batch}.npz"),
    log:
        RESULTS / "logs/stability_null/{name}.{key}.{batch}.log",
    threads: cores("stability_null")
    resources:
        mem_mb=memory("stability_null"),
        runtime=minutes("stability_null"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
    run:
        session.run("stability_null.py", locals())


rule stability_batch:
    """Find the clusters in a range of the random halves."""
    input:
        inputs("stability_batch", study=scanned_study, null=scratch_batches("stability_null")),
    output:
        batch=temp(RESULTS / "detect/{name}/stability/{key}/{batch}.npz"),
    log:
        RESULTS / "logs/stability_batch/{name}.{key}.{batch}.log",
    threads: cores("stability_batch")
    resources:
        mem_mb=memory("stability_batch"),
        runtime=minutes("stability_batch"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
    run:
        session.run("stability_batch.py", locals())


rule stability:
    """Count how often each cell is in a cluster, over random halves of the cases."""
    input:
        inputs("stability", study=scanned_study, batches=scratch_batches("stability_batch")),
    output:
        shares=RESULTS / "detect/{name}/stability.csv",
    log:
        RESULTS / "logs/stability/{name}.log",
    localrule: True
    resources:
        mem_mb=memory("stability"),
        runtime=minutes("stability"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
        halves=lambda wildcards: getattr(detector(wildcards), "stability", 0),
    run:
        session.run("stability.py", locals())
