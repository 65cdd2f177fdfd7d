"""`converge`: is the mean field the limit?"""
