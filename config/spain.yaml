# The case study of Santafé, Adin and Ugarte (2025): their scan, and the models of their Table 6.
# The periods 1 to 8 are three years each, from 1999 to 2022.
title: Male cancer deaths in Spain, by the published scan and models
results: results/spain
seed: 1
counts: {source: spain_cancer, object: data, area: ID, period: year, cases: obs, expected: exp}
map: {source: spain_cancer, object: carto, area: ID, region: CCAA, distance_crs: EPSG:25830}
detect:
  greedy: {method: gscan, published: true, max_areas: 2000, max_lag: 5, replicates: 99}
models:
  smooth: {family: poisson, spatial: bym2, interaction: IV, priors: flat, partition: {order: 1}, engine: laplace}
  clustered:
    family: poisson
    spatial: bym2
    interaction: IV
    priors: flat
    partition: {order: 1}
    engine: laplace
    clusters: greedy
