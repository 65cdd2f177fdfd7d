"""Step 1 of loading a scenario: find it and its input files, and check the form of its tables."""
