"""The page that `seedrain app` serves."""
