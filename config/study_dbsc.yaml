# The simulation study of density-based clustering (Santafé and others 2021): 508 areas.
title: The simulation study of density-based clustering
results: results/study_dbsc
seed: 1
studies:
  dbsc:
    design: dbsc
    size: quick    # or paper
    layout: paper  # or generated, which needs no download; or own, with `counts` and `map`
