"""The functions that take a saved result. They lie above the commands, whose classes they need."""
