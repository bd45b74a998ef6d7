# Male cancer deaths in Spain: the recommended analysis, on the whole map at once.
title: Male cancer deaths in Spain
results: results/spain_joint
seed: 1
counts: {source: spain_cancer, object: data, area: ID, period: year, cases: obs, expected: exp}
map: {source: spain_cancer, object: carto, area: ID, region: CCAA, distance_crs: EPSG:25830}
models:
  joint: {find_clusters: true}
detect:
  averaged: {method: averaged}
