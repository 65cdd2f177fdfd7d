"""The methods text of a result: an ODD description of what was run."""
