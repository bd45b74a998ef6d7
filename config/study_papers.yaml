# All four papers' simulation studies, as docs/reproduction.md reports them. They take hours, and resume.
title: The simulation studies of all four papers
results: results/study_papers
seed: 1
studies:
  gscan: {design: gscan, size: paper}
  dbsc: {design: dbsc, size: paper}
  cutl: {design: cutl, size: paper}
  frailty: {design: frailty, size: paper, datasets: 50}  # the paper has 100
