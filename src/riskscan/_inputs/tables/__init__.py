"""From a table of any layout to long records, and from those to counts and expected counts."""
