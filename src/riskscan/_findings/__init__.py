"""Combining models and scans into one list of findings: places of higher or lower risk."""
