"""The Laplace engine and its parts. Start at `engine.py`."""
