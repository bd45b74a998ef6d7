"""From the files people have to a `Study`: read, match, standardise, merge."""
