"""Figures, tables and HTML, as the commands share them."""
