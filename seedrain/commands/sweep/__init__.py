"""`sweep`: a grid of runs."""
