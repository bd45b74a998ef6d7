from riskscan._workflow.job import running

with running(snakemake):
    from riskscan._evaluate.stability import shares
    from riskscan._tables import write_table
    from riskscan._workflow import store

    study = store.load_study(snakemake.input.study)
    times = store.joined_arrays(snakemake.input.batches)["times"].sum(axis=0)
    write_table(snakemake.output.shares, shares(study, times, snakemake.params.halves))
