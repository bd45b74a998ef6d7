"""The averaged scan, which tests the weighted mean of the windows' likelihood ratios."""
