rule compare:
    """Put the criteria of all models into one table."""
    input:
        inputs(
            "compare",
            criteria=lambda wildcards: model_tables("criteria", analysis.models),
            scores=lambda wildcards: model_tables("held_out", plan.scored),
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
        data=DATA,
        analysis=analysis.without("results", "title"),
    run:
        session.run("compare.py", locals())


rule report:
    """Write the report, and put its figures into figures/."""
    input:
        inputs("report", results=lambda wildcards: plan.results()),
    output:
        page=RESULTS / "report.html",
        findings=RESULTS / "findings.txt",
        provenance=RESULTS / "provenance.json",
        listed=[RESULTS / file for file in FINDING_FILES] if plan.has_data else [],
        layers=[RESULTS / "results.gpkg"] if plan.has_data else [],
        overlap=[RESULTS / "overlap.csv"] if len(analysis.detect) > 1 else [],
    log:
        RESULTS / "logs/report/report.log",
    resources:
        mem_mb=memory("report"),
        runtime=minutes("report"),
    params:
        data=DATA,
        analysis=analysis.without("results"),
    run:
        session.run("report.py", locals())
