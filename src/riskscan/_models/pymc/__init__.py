"""The model in PyMC: `model.py` states it, `engine.py` samples it, `trace.py` reads draws of it."""
