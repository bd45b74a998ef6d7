"""The greedy search, the parts that make it fast, and its plain twin."""
