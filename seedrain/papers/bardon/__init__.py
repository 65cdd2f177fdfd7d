"""Reproduce the tables and figures of Bardon and Barraquand (2023), with its supplement."""

from seedrain.papers.bardon import communities, dynamics, formulas, pairs
from seedrain.papers.experiments import Paper

PAPER = Paper(
    "Bardon and Barraquand (2023), Bull. Math. Biol., doi 10.1007/s11538-023-01135-6",
    (
        pairs.tables,
        pairs.domains,
        pairs.sensitivities,
        formulas.misprints,
        communities.histograms,
        communities.richness,
        communities.structure,
        communities.convergence,
        communities.reciprocal_exclusion,
        dynamics.life_histories,
        dynamics.individuals,
    ),
)
