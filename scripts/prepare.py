from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._code import library_version
    from riskscan._config.base import digest
    from riskscan._files import whole, write_json
    from riskscan._inputs.inspection import summarise
    from riskscan._tables import write_layer, write_table
    from riskscan._workflow import reading, store

    output, data = snakemake.output, snakemake.params.data
    study = reading.study_of(data)
    job.tell(study.notes)
    write_table(output.counts, study.counts_table())
    write_table(output.neighbours, study.neighbours_table())
    write_table(output.merged, study.merged)
    with whole(output.areas) as partial:
        write_layer(partial, "areas", study.shapes)
    store.save_study(output.study, study)
    write_json(output.summary, summarise(study) | {"key": digest(library_version(), data)})
