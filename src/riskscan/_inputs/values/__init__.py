"""Parsing text into ids, numbers, dates and periods."""
