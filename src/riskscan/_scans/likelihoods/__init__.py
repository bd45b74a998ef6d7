"""One module for each likelihood: the sums that a window needs, its score, and the null data."""
