rule compare:
    """Put the criteria of all models into one table."""
    input:
        lambda wildcards: plan.criteria_files(),
        plan.stamped("report"),
    output:
        plan.path("comparison.csv"),
    log:
        plan.path("logs/compare/models.log"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: plan.threads("compare")
    resources:
        mem_mb=plan.memory("compare"),
        runtime=plan.minutes("compare"),
    params:
        config=plan.settings,
        stage="report",
        key=plan.keyed("report"),
    script:
        "../../scripts/compare.py"


rule report:
    """Write the report, its figures, the GeoPackage and the provenance."""
    input:
        lambda wildcards: plan.results(),
        plan.stamped("report"),
    output:
        plan.path("report.html"),
        plan.path("provenance.json"),
    log:
        plan.path("logs/report/report.log"),
    conda:
        ENVIRONMENT
    threads: plan.threads("report")
    resources:
        mem_mb=plan.memory("report"),
        runtime=plan.minutes("report"),
    params:
        config=plan.settings,
        stage="report",
        key=plan.keyed("report"),
    script:
        "../../scripts/report.py"
