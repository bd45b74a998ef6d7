# One file is one analysis. Paths are relative to the folder in which you run it.
# `riskscan check config.yaml` says what was understood. All keys: config/README.md in the project.
title: Sudden infant deaths in North Carolina
results: results/quickstart
seed: 1

# Sudden infant deaths in North Carolina, which come with the installation.
# For a table of your own, with one row per area and period:
#   counts: {path: deaths.csv, area: ID, period: year, cases: deaths, population: people}
#   map: {path: areas.gpkg, area: ID}
counts:
  source: north_carolina
  area: FIPS
  cases: {1974-78: SID74, 1979-84: SID79}  # one column per period
  population: [BIR74, BIR79]               # births; or `expected`, if you have expected counts
map:
  source: north_carolina
  area: FIPS
  name: NAME
  crs: EPSG:4326  # this file does not say that it is in degrees

# `joint` and `averaged` are the recommended analysis, and the findings come from them.
# The other two are only compared with those, and can be dropped.
models:
  joint: {find_clusters: true}              # risks, smooth or with sharp edges
  smooth: {spatial: bym2, interaction: IV}  # a smooth model
detect:
  averaged: {method: averaged}              # a test for clusters of any shape
  greedy:                                   # the greedy scan of Santafé, Adin and Ugarte
    method: gscan
    replicates: 999
    stability: 40  # repeats the search on this many random halves of the cases
