"""Every detector with a Monte Carlo test. Start at `scan.py`."""
