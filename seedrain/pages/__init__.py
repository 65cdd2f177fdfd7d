"""Pages that play stored runs without a server: `publish` and `lessons`."""
