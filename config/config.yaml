# One file is one analysis. Paths are taken from the folder in which you run it.
# `riskscan check config.yaml` says what was understood. All keys: config/README.md in the project.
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

models:
  # Finds clusters and risks together, and says how probable each cluster is.
  joint: {find_clusters: true}
  # The same model without clusters, by PyMC.
  smooth: {spatial: bym2, interaction: IV}

# Scans give p-values. They allow for a trend of the whole map, and for overdispersion.
detect:
  greedy:
    method: gscan
    replicates: 999
    stability: 40  # repeats the search on this many random halves of the cases
  cylinder:
    method: kulldorff
