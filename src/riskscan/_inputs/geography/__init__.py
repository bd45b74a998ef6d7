"""Shapes and points, their neighbours, and merging."""
