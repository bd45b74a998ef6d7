# CutL's simulation study (Więckowska and others): 380 Polish counties x 5 years.
title: The simulation study of CutL
results: results/study_cutl
seed: 1
studies:
  cutl:
    design: cutl
    size: quick    # or paper
    layout: paper  # or generated, which needs no download; or own, with `counts` and `map`
