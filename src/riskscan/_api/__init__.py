"""The Python interface. It takes and returns DataFrames, with the config's keys as arguments."""
