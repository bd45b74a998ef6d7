rule back_test:
    """Fit a model without the last periods, and score its forecast of them."""
    input:
        inputs("back_test", study=modelled_study, searched=searched_study),
    output:
        scores=RESULTS / "models/{name}/back_test.csv",
    log:
        RESULTS / "logs/back_test/{name}.log",
    priority: long_compilations_first("back_test")
    threads: cores("back_test")
    resources:
        mem_mb=memory("back_test"),
        runtime=minutes("back_test"),
    params:
        data=data,
        seed=seed,
        model=model,
        detector=lambda wildcards: analysis(wildcards).detector_of(wildcards.name),
    run:
        session.run("back_test.py", locals())
