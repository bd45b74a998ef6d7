"""The null model of the scans of counts, with its adjustments and its warnings."""
