"""The scans for survival whose statistic is no sum over a window's areas."""
