"""Step 3 of loading a scenario: make and check the objects. Start with `assembly.py`."""
