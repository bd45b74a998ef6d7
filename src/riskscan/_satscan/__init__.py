"""Translating a SaTScan parameter file into a config. Start at `config.py`."""
