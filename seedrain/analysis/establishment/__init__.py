"""Whether a few founders establish, for `invasion` and `coexistence`."""
