"""Computations that more than one command needs."""
