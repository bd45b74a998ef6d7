rule prepare:
    """Read, standardise and merge the data, and find the neighbours."""
    input:
        inputs("prepare", files=input_files),
    output:
        counts=RESULTS / "data/counts.csv",
        neighbours=RESULTS / "data/neighbours.csv",
        merged=RESULTS / "data/merged.csv",
        areas=RESULTS / "data/areas.gpkg",
        study=RESULTS / "data/study.npz",
        summary=RESULTS / "data/summary.json",
    log:
        RESULTS / "logs/prepare/data.log",
    resources:
        mem_mb=memory("prepare"),
        runtime=minutes("prepare"),
    params:
        data=data,
        brief=is_brief,
    run:
        session.run("prepare.py", locals())


rule covariates:
    """Read the data with a model's covariates, so that changing them reruns no scan."""
    input:
        inputs("covariates", files=input_files),
    output:
        study=RESULTS / "models/{name}/study.npz",
    log:
        RESULTS / "logs/covariates/{name}.log",
    resources:
        mem_mb=memory("covariates"),
        runtime=minutes("covariates"),
    params:
        data=data,
        covariates=lambda wildcards: model(wildcards).covariates,
        categorical=lambda wildcards: model(wildcards).categorical,
    run:
        session.run("covariates.py", locals())


rule scan_covariates:
    """Read the data with a scan's covariates, so that changing them reruns no other."""
    input:
        inputs("scan_covariates", files=input_files),
    output:
        study=RESULTS / "detect/{name}/study.npz",
    log:
        RESULTS / "logs/scan_covariates/{name}.log",
    resources:
        mem_mb=memory("scan_covariates"),
        runtime=minutes("scan_covariates"),
    params:
        data=data,
        covariates=lambda wildcards: getattr(detector(wildcards), "covariates", []),
        categorical=lambda wildcards: getattr(detector(wildcards), "categorical", []),
    run:
        session.run("covariates.py", locals())
