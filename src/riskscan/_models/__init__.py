"""Bayesian risk models: their description, the engines that fit them, and their summaries."""
