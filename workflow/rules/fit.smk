rule fit_regions:
    """Fit some regions of a partitioned model. `key` is a digest of the params."""
    input:
        inputs("fit_regions", study=modelled_study, clusters=model_clusters()),
    output:
        pieces=temp(RESULTS / "models/{name}/regions/{key}/{job}.npz"),
    log:
        RESULTS / "logs/fit_regions/{name}.{key}.{job}.log",
    priority: long_compilations_first("fit_regions")
    threads: cores("fit_regions")
    resources:
        mem_mb=memory("fit_regions"),
        runtime=minutes("fit_regions"),
    params:
        data=data,
        seed=seed,
        model=model,
        detector=lambda wildcards: analysis(wildcards).detector_of(wildcards.name),
        regions=lambda wildcards: plan(wildcards).regions(wildcards.name)[int(wildcards.job)],
    run:
        session.run("fit_regions.py", locals())


rule fit:
    """Fit a model, or merge its regions."""
    input:
        inputs(
            "fit",
            study=modelled_study,
            clusters=model_clusters(),
            pieces=lambda wildcards: plan(wildcards).region_batches(wildcards.name),
        ),
    output:
        risks=RESULTS / "models/{name}/risks.csv",
        relative=RESULTS / "models/{name}/relative.csv",
        parameters=RESULTS / "models/{name}/parameters.csv",
        criteria=RESULTS / "models/{name}/criteria.csv",
        effects=RESULTS / "models/{name}/effects.csv",
        variance=RESULTS / "models/{name}/variance.csv",
        checks=RESULTS / "models/{name}/checks.csv",
        pit=RESULTS / "models/{name}/pit.csv",
        residuals=RESULTS / "models/{name}/residuals.csv",
        areas=RESULTS / "models/{name}/areas.csv",
        regions=RESULTS / "models/{name}/regions.csv",
        draws=RESULTS / "models/{name}/draws.nc",
        about=RESULTS / "models/{name}/fit.json",
    log:
        RESULTS / "logs/fit/{name}.log",
    wildcard_constraints:
        name=models_that(find_clusters=False),
    priority: long_compilations_first("fit")
    threads: cores("fit")
    resources:
        mem_mb=memory("fit"),
        runtime=minutes("fit"),
    params:
        data=data,
        seed=seed,
        model=model,
        detector=lambda wildcards: analysis(wildcards).detector_of(wildcards.name),
    run:
        session.run("fit.py", locals())


# The same for a model with `find_clusters`, which writes four more tables.
use rule fit as fit_with_clusters with:
    output:
        **rules.fit.output,
        membership=RESULTS / "models/{name}/membership.csv",
        clusters=RESULTS / "models/{name}/clusters.csv",
        members=RESULTS / "models/{name}/members.csv",
        course=RESULTS / "models/{name}/course.csv",
    wildcard_constraints:
        name=models_that(find_clusters=True),


rule held_out:
    """Fit a model to half of the cases and score it on the rest, beside its twin without clusters."""
    input:
        inputs(
            "held_out",
            study=modelled_study,
            clusters=model_clusters([f"half/{number}" for number in HALVES]),
        ),
    output:
        scores=RESULTS / "models/{name}/held_out.csv",
    log:
        RESULTS / "logs/held_out/{name}.log",
    priority: long_compilations_first("held_out")
    threads: cores("held_out")
    resources:
        mem_mb=memory("held_out"),
        runtime=minutes("held_out"),
    params:
        data=data,
        seed=seed,
        model=model,
        detector=lambda wildcards: analysis(wildcards).detector_of(wildcards.name, halves=True),
    run:
        session.run("held_out.py", locals())
