"""Reproduce the tables and figures of Bardon and Barraquand (2023), with its supplement."""

from seedrain.papers.bardon import communities, dynamics, pairs

CITATION = "Bardon and Barraquand (2023), Bull. Math. Biol., doi 10.1007/s11538-023-01135-6"
EXPERIMENTS = (
    pairs.tables,
    pairs.domains,
    pairs.sensitivities,
    pairs.misprints,
    communities.histograms,
    communities.richness,
    communities.structure,
    communities.convergence,
    communities.reciprocal_exclusion,
    dynamics.life_histories,
    dynamics.individuals,
)
