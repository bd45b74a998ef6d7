"""Speed, memory and calibration. Each benchmark yields (what was measured, the figure)."""
