"""Share work out, and keep what is finished."""
