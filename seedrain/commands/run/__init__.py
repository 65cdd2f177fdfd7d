"""`run`: individuals beside their equations, and the verdict."""
