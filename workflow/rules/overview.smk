if CONFIG.by:

    rule overview:
        """Sum up the values of `by` in one page and one table."""
        input:
            inputs("overview", outcomes=lambda wildcards: session.plan.results()),
        output:
            page=session.plan.folder / "report.html",
            findings=session.plan.folder / "findings.txt",
            summary=session.plan.folder / "summary.csv",
            listed=session.plan.folder / "findings.csv",
            provenance=session.plan.folder / "provenance.json",
        log:
            session.plan.folder / "logs/report/report.log",
        localrule: True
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
