"""`extinction`: which species are lost, when, and how many are left."""
