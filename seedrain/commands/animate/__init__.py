"""`animate`: a film of one run. The app shows the same run live."""
