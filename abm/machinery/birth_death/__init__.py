"""Births and deaths in continuous time, as the allee and sublinear models share them."""
