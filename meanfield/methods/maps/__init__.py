"""Equations on a map, for any model that gives a `LocalRule`. docs/maps.md has the method."""
