# The greedy scan of male cancer deaths in Spain, as Santafé, Adin and Ugarte (2025) ran it.
# The periods 1 to 8 are three years each, from 1999 to 2022.
title: Male cancer deaths in Spain, by the published greedy scan
results: results/spain_scan
seed: 1
counts: {source: spain_cancer, object: data, area: ID, period: year, cases: obs, expected: exp}
map: {source: spain_cancer, object: carto, area: ID, region: CCAA, distance_crs: EPSG:25830}
detect:
  greedy: {method: gscan, published: true, max_areas: 2000, max_lag: 5, replicates: 99}
