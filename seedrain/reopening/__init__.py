"""The functions that take a saved result. They import the commands, for their result classes."""
