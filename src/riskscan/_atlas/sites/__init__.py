"""The answers about named sites; start at `tables.py`. docs/sites.md states the methods."""
