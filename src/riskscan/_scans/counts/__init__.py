"""What a scan of Poisson counts takes as given, and the warnings that follow from it."""
