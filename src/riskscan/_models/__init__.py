"""Risk models: one description, two engines. Nothing here imports a detector."""
