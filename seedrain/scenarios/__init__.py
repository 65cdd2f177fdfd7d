"""From a scenario file to a community that both sides can run."""
