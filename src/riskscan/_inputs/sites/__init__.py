"""Reading the config's `sites`, and placing each among the areas; start at `placing.py`."""
