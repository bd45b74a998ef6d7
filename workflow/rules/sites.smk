rule sites:
    """Compare the cases around each site with those expected, and test for a fall with distance."""
    input:
        inputs(
            "sites",
            study=lambda wildcards: plan(wildcards).folder / "data/study.npz",
            areas=lambda wildcards: plan(wildcards).folder / "data/areas.gpkg",
            merged=lambda wildcards: plan(wildcards).folder / "data/merged.csv",
            draws=lambda wildcards: [
                plan(wildcards).folder / f"models/{name}/draws.nc"
                for name in analysis(wildcards).models
            ],
        ),
    output:
        sites=RESULTS / "sites.csv",
        bands=RESULTS / "site_bands.csv",
        periods=RESULTS / "site_periods.csv",
        members=RESULTS / "site_members.csv",
    log:
        RESULTS / "logs/sites/sites.log",
    resources:
        mem_mb=memory("sites"),
        runtime=minutes("sites"),
    params:
        data=data,
        seed=seed,
        sites=lambda wildcards: plan(wildcards).sites,
        models=lambda wildcards: analysis(wildcards).models,
    run:
        session.run("sites.py", locals())
