# The frailty scan's simulation studies (Frévent and others): 169 and 94 areas.
title: The simulation studies of the frailty scan
results: results/study_frailty
seed: 1
studies:
  frailty:
    design: frailty
    size: quick    # or paper
    layout: paper  # or generated, which needs no download; or own, with `counts` and `map`
