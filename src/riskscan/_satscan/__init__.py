"""From a SaTScan parameter file to a config. Start at `config.py`."""
