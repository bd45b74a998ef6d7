"""From text to ids, numbers, dates and periods."""
