"""Reading the user's files into a `StudyData`. Start at `study.py`."""
