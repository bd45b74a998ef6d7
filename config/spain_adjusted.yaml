# Male cancer deaths in Spain, with the national fall in mortality taken out.
title: Male cancer deaths in Spain, without the national trend
results: results/spain_adjusted
seed: 1
counts: {source: spain_cancer, object: data, area: ID, period: year, cases: obs, expected: exp}
map: {source: spain_cancer, object: carto, area: ID, region: CCAA, distance_crs: EPSG:25830}
detect:
  # Where is the risk high or low for its time?
  local:
    {method: gscan, published: true, max_areas: 2000, max_lag: 5, penalty: 1.5, compactness: 0.3, adjust: time}
  # Where did it change otherwise than in the country as a whole?
  changing:
    {method: gscan, published: true, max_areas: 2000, max_lag: 5, penalty: 1.5, compactness: 0.3, adjust: both}
