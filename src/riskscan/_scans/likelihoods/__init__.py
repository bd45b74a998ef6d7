"""One module for each likelihood: what a window sums, its score, and its null draw."""
