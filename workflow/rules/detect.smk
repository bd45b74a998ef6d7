rule null_batch:
    """Compute a range of a scan's null replicates. `key` is a digest of the params."""
    input:
        inputs("null_batch", study=scanned_study),
    output:
        batch=RESULTS / "detect/{name}/null/{key}/{batch}.json",
    log:
        RESULTS / "logs/null_batch/{name}.{key}.{batch}.log",
    priority: awaited_first
    threads: cores("null_batch")
    resources:
        mem_mb=memory("null_batch"),
        runtime=minutes("null_batch"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).for_null(),
    run:
        session.run("null_batch.py", locals())


rule round_batch:
    """Compute a range of the replicates of a long sequential scan's later rounds."""
    input:
        inputs("round_batch", study=scanned_study, null=null_batches),
    output:
        batch=temp(RESULTS / "detect/{name}/rounds/{key}/{batch}.npz"),
    log:
        RESULTS / "logs/round_batch/{name}.{key}.{batch}.log",
    priority: awaited_first
    threads: cores("round_batch")
    resources:
        mem_mb=memory("round_batch"),
        runtime=minutes("round_batch"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).without("batch_size", "stability"),
    run:
        session.run("round_batch.py", locals())


rule detect:
    """Find clusters with any method. It adds the method's own tables, such as null.csv."""
    input:
        inputs(
            "detect", study=scanned_study, null=null_batches, rounds=scratch_batches("round_batch")
        ),
    output:
        clusters=RESULTS / "detect/{name}/clusters.csv",
        members=RESULTS / "detect/{name}/members.csv",
        about=RESULTS / "detect/{name}/detection.json",
    log:
        RESULTS / "logs/detect/{name}.log",
    priority: awaited_first
    threads: cores("detect")
    resources:
        mem_mb=memory("detect"),
        runtime=minutes("detect"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).without("batch_size", "stability"),
        brief=is_brief,
    run:
        session.run("detect.py", locals())


rule detect_half:
    """Find clusters in several random halves of the cases, for the held-out score."""
    input:
        inputs("detect_half", study=scanned_study),
    output:
        clusters=[RESULTS / f"detect/{{name}}/half/{n}/clusters.csv" for n in HALVES],
        members=[RESULTS / f"detect/{{name}}/half/{n}/members.csv" for n in HALVES],
        about=[RESULTS / f"detect/{{name}}/half/{n}/detection.json" for n in HALVES],
    log:
        RESULTS / "logs/detect_half/{name}.log",
    threads: cores("detect_half")
    resources:
        mem_mb=memory("detect_half"),
        runtime=minutes("detect_half"),
    params:
        data=data,
        seed=seed,
        detector=lambda wildcards: detector(wildcards).for_halves(),
    run:
        session.run("detect_half.py", locals())
