"""From the files people have to a `StudyData`: read, match, standardise, merge."""
