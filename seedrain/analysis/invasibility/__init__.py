"""Which species can invade which, for `coexistence` and its sweeps."""
