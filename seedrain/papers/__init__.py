"""Reproductions of four papers: their figures are drawn again, and their claims are tested."""
