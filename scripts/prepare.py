from riskscan._files import whole, write_json
from riskscan._inputs.inspection import summarise
from riskscan._tables import write_layer, write_table
from riskscan._workflow import reading, store
from riskscan._workflow.job import Job
from riskscan._workflow.plan import summary_key


def main(job: Job) -> None:
    output, data = job.output, job.params.data
    study = reading.study_of(data)
    job.tell(study.notes)
    write_table(output.counts, study.counts_table())
    write_table(output.neighbours, study.neighbours_table())
    write_table(output.merged, study.merged)
    with whole(output.areas) as partial:
        write_layer(partial, "areas", study.shapes)
    store.save_study(output.study, study)
    facts = summarise(study)
    write_json(output.summary, facts | {"key": summary_key(data, facts)})
