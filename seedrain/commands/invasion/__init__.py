"""`invasion`: how often a few founders establish."""
