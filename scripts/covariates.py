from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._inputs.inspection import read_checked
    from riskscan._workflow import store

    params = snakemake.params
    study = read_checked(params.data, params.covariates, params.categorical)
    store.save_study(snakemake.output.study, study)
