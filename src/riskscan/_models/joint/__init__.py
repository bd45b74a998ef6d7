"""The joint engine, which samples the clusters together with the risks. Start at `sampler.py`."""
