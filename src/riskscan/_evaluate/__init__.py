"""Judging results: on held-out cases, on random halves, against each other or a known truth."""
