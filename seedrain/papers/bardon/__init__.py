"""Bardon and Barraquand (2023)."""

from seedrain.papers.bardon import communities, dynamics, pairs
from seedrain.papers.parts import Paper

PAPER = Paper(
    "Bardon and Barraquand (2023), Bull. Math. Biol., doi 10.1007/s11538-023-01135-6",
    (
        pairs.tables,
        pairs.domains,
        pairs.sensitivities,
        pairs.misprints,
        communities.richness,
        communities.structure,
        dynamics.life_histories,
        dynamics.individuals,
    ),
)
