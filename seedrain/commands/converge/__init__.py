"""Is the mean field the limit, and are the rules right?"""
