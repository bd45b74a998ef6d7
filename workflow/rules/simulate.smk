rule simulate:
    """Generate and analyse a batch of data sets. `key` is a digest of the params."""
    input:
        inputs("simulate", layout=study_layout),
    output:
        batch=RESULTS / "studies/{name}/batches/{key}/{job}.npz",
    log:
        RESULTS / "logs/simulate/{name}.{key}.{job}.log",
    resources:
        mem_mb=memory("simulate"),
        runtime=minutes("simulate"),
    params:
        data=lambda wildcards: data(wildcards) if uses_the_data(wildcards) else None,
        seed=seed,
        study=simulation,
        blocks=lambda wildcards: plan(wildcards).study_blocks(wildcards.name)[int(wildcards.job)],
    run:
        session.run("simulate.py", locals())


rule study:
    """Score a simulation study. It adds each of the design's tables and figures."""
    input:
        inputs(
            "study",
            layout=study_layout,
            batches=lambda wildcards: plan(wildcards).study_batches(wildcards.name),
        ),
    output:
        tables=RESULTS / "studies/{name}/tables.csv",
        about=RESULTS / "studies/{name}/study.json",
    log:
        RESULTS / "logs/study/{name}.log",
    resources:
        mem_mb=memory("study"),
        runtime=minutes("study"),
    params:
        data=lambda wildcards: data(wildcards) if uses_the_data(wildcards) else None,
        seed=seed,
        study=simulation,
    run:
        session.run("study.py", locals())
