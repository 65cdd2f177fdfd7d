"""Write results to disk safely, and read them back."""
