# A daily search for outbreaks. docs/surveillance.md leads from here to a scheduled job.
# `riskscan init` has put made-up cases into cases.csv, with dates up to yesterday.
title: Made-up cases in North Carolina
results: results/surveillance

counts:
  path: cases.csv
  one_row_per_case: true
  area: county
  period: onset
  id: case            # each signal gets a line list of its cases
  period_unit: day
  days: 365           # the length of the study, which runs up to `end`
  end: yesterday      # or a longer lag, such as `today - 3 days`
map: {source: north_carolina, area: FIPS, name: NAME, crs: "EPSG:4326"}

by:
  column: disease     # each is analysed by itself; `by: disease` is enough for that
  settings:           # what differs for a disease
    hepatitis A: {detect: {outbreaks: {max_duration: 60 days}}}
    measles: {}       # it has no case yet

detect:
  outbreaks:
    method: kulldorff
    likelihood: permutation   # it needs no population
    prospective: true         # only clusters that reach the last day
    adjust: weekday
    max_duration: 30 days
    p_value: combined
    alpha: 0.01               # chance alone gives a disease a signal once in 100 days
