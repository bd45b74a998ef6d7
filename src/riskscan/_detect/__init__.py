"""Detectors: each turns a `Study` into a `Detection`."""
