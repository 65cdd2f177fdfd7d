"""Hatton, Mazzarisi, Altieri, Barbier and Smerlak (2022). The draft has no figures of its own."""

from seedrain.papers.hatton import abundances, identical, stability
from seedrain.papers.parts import Paper

PAPER = Paper(
    'Hatton and others (2022), draft supplement to "Diversity begets stability"',
    (
        identical.homogeneous,
        stability.spectrum,
        stability.threshold,
        abundances.cavity,
        stability.diversity,
        abundances.patterns,
        identical.individuals,
    ),
)
