"""Reproduce Figs. 4 to 7 of Aubier (2020). "1B", "1C" and "1D" are parts of its supplement."""

from seedrain.papers.aubier import maps, pairs, pools

CITATION = "Aubier (2020), eLife 9:e57788"
EXPERIMENTS = (
    maps.closed_form,
    pairs.limits,
    maps.numerical_method,
    pairs.isoclines,
    maps.other_asymmetries,
    pools.richness,
    pools.assembly,
    pools.other_ranges,
    pools.other_responses,
    pairs.individuals,
)
