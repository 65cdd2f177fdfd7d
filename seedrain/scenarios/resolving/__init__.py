"""Step 2 of loading a scenario: turn each key into its value. Start with `values.py`."""
