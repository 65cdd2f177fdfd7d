"""Numerical methods that work on any model's equations."""
