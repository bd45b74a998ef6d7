from riskscan._simulate.base import make_experiment
from riskscan._workflow import arrays, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, files = job.params, job.input.layout
    layout = store.load_study(*files) if files else None
    experiment = make_experiment(params.study, params.seed, layout)
    runs = [(name, experiment.run(name, range(first, end))) for name, first, end in params.blocks]
    arrays.save(job.output.batch, runs)
