"""Bands, tests, intervals, and the causes of a departure."""
