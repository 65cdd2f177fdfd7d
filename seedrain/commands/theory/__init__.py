"""`theory`: the equations alone."""
