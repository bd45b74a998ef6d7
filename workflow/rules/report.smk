rule compare:
    """Put the criteria of all models into one table."""
    input:
        inputs(
            "compare",
            criteria=lambda wildcards: model_tables(
                wildcards, "criteria", analysis(wildcards).models
            ),
            scores=lambda wildcards: model_tables(wildcards, "held_out", plan(wildcards).scored),
        ),
    output:
        comparison=RESULTS / "comparison.csv",
    log:
        RESULTS / "logs/compare/models.log",
    localrule: True
    resources:
        mem_mb=memory("compare"),
        runtime=minutes("compare"),
    params:
        data=data,
        analysis=lambda wildcards: analysis(wildcards).without("results", "title", "sites"),
    run:
        session.run("compare.py", locals())


rule report:
    """Write the report. It adds figures/, results.gpkg, overlap.csv and the signals' tables."""
    input:
        inputs("report", results=lambda wildcards: plan(wildcards).results()),
    output:
        page=RESULTS / "report.html",
        findings=RESULTS / "findings.txt",
        provenance=RESULTS / "provenance.json",
        listed=[RESULTS / file for file in FINDING_FILES] if session.plan.has_data else [],
        outcome=[RESULTS / OUTCOME] if CONFIG.by or CONFIG.is_prospective else [],
    log:
        RESULTS / "logs/report/report.log",
    resources:
        mem_mb=memory("report"),
        runtime=minutes("report"),
    params:
        data=data,
        analysis=lambda wildcards: analysis(wildcards).without("results"),
        history=session.earlier_runs,
    run:
        session.run("report.py", locals())
