"""The library for notebooks: DataFrames in and out, and the config's keys as arguments."""
