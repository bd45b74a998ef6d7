"""The engine `pymc`: NUTS on the exact posterior. Start at `engine.py`."""
