"""Signals from one day to the next: their history, their line lists and a run's status."""
