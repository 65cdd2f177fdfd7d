"""Is the mean field good enough here? An equivalence test, and the reasons for a departure."""
