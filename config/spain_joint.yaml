# Male cancer deaths in Spain: clusters and risks together, on the whole map at once.
title: Male cancer deaths in Spain, by the joint model
results: results/spain_joint
seed: 1
counts: {source: spain_cancer, object: data, area: ID, period: year, cases: obs, expected: exp}
map: {source: spain_cancer, object: carto, area: ID, region: CCAA, distance_crs: EPSG:25830}
models:
  joint: {find_clusters: true}
