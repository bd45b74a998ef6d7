# The recommended greedy scan, on the data sets of study_gscan.yaml and on a second map.
title: A simulation study of the recommended greedy scan
results: results/study_recommended
seed: 1
studies:
  cells:
    design: gscan
    datasets: 40
    fit: false
    detect:
      recommended: &recommended
        method: gscan
        published: true
        max_areas: 150
        max_lag: 5
        penalty: 1.5
        compactness: 0.3
        adjust: time
        sequential: true
  smooth:
    design: gscan
    datasets: 25
    scenarios: [B, C_1H1L, C_1H, C_1L]
    fit: false
    detect:
      smooth: {<<: *recommended, adjust: smooth, sequential: false}
  held_out:
    design: gscan
    datasets: 20
    scenarios: [A_1H1L, A_1H, A_1L, B]
    fit: false
    held_out: true
    detect:
      recommended: *recommended
  compact: &second_map
    design: gscan
    layout: generated
    shape: compact
    datasets: 20
    scenarios: [A_1H, A_1L]
    fit: false
    detect:
      published: {method: gscan, published: true, max_areas: 150, max_lag: 5}
      recommended: *recommended
  thin: {<<: *second_map, shape: thin}
