"""From fits and scans to the one list of places with a higher or a lower risk."""
