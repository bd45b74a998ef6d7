# Male cancer deaths in Spain, adjusted for the national fall in mortality.
title: Male cancer deaths in Spain, without the national trend
results: results/spain_adjusted
seed: 1
counts: {source: spain_cancer, object: data, area: ID, period: year, cases: obs, expected: exp}
map: {source: spain_cancer, object: carto, area: ID, region: CCAA, distance_crs: EPSG:25830}
detect:
  # Where is the risk high or low, compared with the country in the same period?
  local:
    {method: gscan, published: true, max_areas: 2000, max_lag: 5, penalty: 1.5, compactness: 0.3, adjust: time}
  # Where did the risk change differently from the country as a whole?
  changing:
    {method: gscan, published: true, max_areas: 2000, max_lag: 5, penalty: 1.5, compactness: 0.3, adjust: both}
