"""Read users' tables, matrices and maps."""
