"""Evaluation of results: held-out scores, stability, intervals, and scores against a truth."""
