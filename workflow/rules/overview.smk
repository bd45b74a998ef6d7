from riskscan._workflow.layout import RATIOS

if CONFIG.by:

    rule overview:
        """Sum up the values of `by` in one page and one table, and compare their models."""
        input:
            inputs("overview", outcomes=lambda wildcards: session.plan.results()),
        output:
            page=session.plan.folder / "report.html",
            findings=session.plan.folder / "findings.txt",
            summary=session.plan.folder / "summary.csv",
            listed=session.plan.folder / "findings.csv",
            provenance=session.plan.folder / "provenance.json",
            ratios=[session.plan.folder / RATIOS] * session.plan.compares,
        log:
            session.plan.folder / "logs/report/report.log",
        localrule: not session.plan.compares  # draws may be too large for a login node
        resources:
            mem_mb=memory("overview"),
            runtime=minutes("overview"),
        params:
            data=session.plan.data,
            analysis=CONFIG.without("results"),
            summary=lambda wildcards: session.plan.summary,
            errors=lambda wildcards: session.plan.errors,
        run:
            session.run("overview.py", locals())
