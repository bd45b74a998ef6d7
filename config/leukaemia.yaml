# Survival of 1,043 adults with acute myeloid leukaemia in north-west England
# (Henderson, Shimakura and Gorst 2002).
title: Survival with acute myeloid leukaemia in north-west England
results: results/leukaemia
seed: 1
patients:
  source: leukaemia_patients
  area: district
  time: time
  time_unit: days
  event: cens
  event_values: 1                   # a death
  covariates: [age, sex, wbc, tpi]  # wbc: white cell count; tpi: Townsend's deprivation score
map: {source: leukaemia_districts, area: area, crs: planar}
detect:
  frailty: {method: frailty}
  exponential: {method: exponential}
  logrank: {method: logrank}
