"""Methods that work on any model's equations."""
