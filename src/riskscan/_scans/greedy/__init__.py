"""The greedy search, its bounds and its plain twin."""
