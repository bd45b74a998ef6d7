# Clusters of random shape, and maps without any: the joint model against scans and the plain model.
title: Simulated clusters of random shape
results: results/study_random_shapes
seed: 1
studies:
  navarre:
    design: random_shapes
    size: quick    # or paper, for 100 data sets
    layout: paper  # Navarre; or poland, spain, generated; or own, with `counts` and `map`
