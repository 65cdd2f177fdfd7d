"""`animate`: a film of one run."""
