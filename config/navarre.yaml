# Male cancer deaths in the 58 areas of Navarre, with every detector for counts.
title: Male cancer deaths in Navarre
results: results/navarre
seed: 1
counts:
  source: spain_cancer
  object: data
  where: {ID: "31*"}
  area: ID
  period: year
  cases: obs
  expected: exp
  population: pop  # for cutl
map: {source: spain_cancer, object: carto, where: {ID: "31*"}, area: ID, distance_crs: EPSG:25830}
detect:
  greedy: {method: gscan, published: true, max_areas: 50, max_lag: 5, replicates: 99}
  cylinder: {method: kulldorff, published: true, max_share: 0.5, max_time_share: 0.9}
  bayes: {method: bayes_partition, published: true}
  density: {method: dbsc}
  hierarchy: {method: ahc, max_clusters: 30}
  cutoff: {method: cutl}
models:
  smooth: {family: poisson, spatial: bym2, interaction: [I, II, III, IV], priors: flat, engine: laplace}
  clustered: {family: poisson, spatial: bym2, interaction: IV, priors: flat, engine: laplace, clusters: greedy}
  last: {family: poisson, spatial: leroux, period: 8, clusters: density, engine: laplace}
