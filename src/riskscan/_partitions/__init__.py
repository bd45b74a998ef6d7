"""The detectors without a Monte Carlo test: Bayesian partition, DBSC and AHC."""
