"""Open any saved result."""
