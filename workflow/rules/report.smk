rule compare:
    """Put the criteria of all models into one table."""
    input:
        criteria=[RESULTS / f"models/{name}/criteria.csv" for name in analysis.models],
        scores=lambda wildcards: [RESULTS / f"models/{name}/held_out.csv" for name in plan.scored],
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
    script:
        "../../scripts/compare.py"


rule report:
    """Write the report, and put its figures into figures/."""
    input:
        lambda wildcards: plan.results(),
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
    script:
        "../../scripts/report.py"
