"""`run`: compare simulated individuals with their equations, and give a verdict."""
