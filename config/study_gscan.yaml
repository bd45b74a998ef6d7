# The greedy scan's simulation study (Santafé, Adin and Ugarte 2025): 265 areas x 8 periods.
title: The simulation study of the greedy scan
results: results/study_gscan
seed: 1
studies:
  gscan:
    design: gscan
    size: quick    # or paper
    layout: paper  # or generated, which needs no download; or own, with `counts` and `map`
