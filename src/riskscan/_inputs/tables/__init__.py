"""Turning a table of any layout into long records, and those into counts and expected counts."""
