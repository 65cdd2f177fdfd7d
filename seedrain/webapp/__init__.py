"""One run, watched as it happens: the app, and films."""
