from pathlib import Path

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
    write_table(output.counts, study.counts_table(with_zeros=not job.params.brief))
    write_table(output.neighbours, study.neighbours_table())
    write_table(output.merged, study.merged)
    with whole(output.areas) as partial:
        write_layer(partial, "areas", study.shapes)
    if study.feed and (rows := study.feed.set_aside) is not None and len(rows):
        write_table(Path(output.counts).with_name("set_aside.csv"), rows.reset_index(names="line"))
    store.save_study(output.study, study)
    facts = summarise(study)
    write_json(output.summary, facts | {"key": summary_key(data, facts)})
