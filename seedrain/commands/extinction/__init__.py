"""`extinction`: who is lost, when, and what is left."""
