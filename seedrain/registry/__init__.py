"""The models that a scenario can name: what a `Model` is, those that ship, and how to add more."""
