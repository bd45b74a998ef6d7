"""The detectors that have a Monte Carlo test. Start reading at `scan.py`."""
