"""The engine that fits a model by Laplace approximation. Start at `engine.py`."""
