"""Planted faults: wrong rules and wrong equations that the checks must notice."""
