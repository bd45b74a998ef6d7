"""The greedy search: a fast version, its parts, and a plain version to test it against."""
