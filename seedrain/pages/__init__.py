"""`publish`: one page that plays stored runs."""
