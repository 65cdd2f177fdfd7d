"""Closed forms for annual plants: each species' equilibrium alone, and growth when rare."""

import numpy as np

from meanfield.annuals.parameters import AnnualsParameters
from meanfield.base.arrays import FloatArray


@np.errstate(all="ignore")
def break_even_crowding(p: AnnualsParameters) -> FloatArray:
    """The competition, Σ α_ij plants_j, under which each species just replaces itself."""
    ratio = p.tolerance * p.fecundity * p.germination / (1 - _dormant(p))  # net reproductive rate
    return np.log(ratio) if p.response == "ricker" else ratio - 1


def seeds_alone(parameters: AnnualsParameters) -> FloatArray:
    """Each species' stable density of seeds when alone: 0 if it dies out, NaN if not stable.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    crowding, lost = break_even_crowding(p), 1 - _dormant(p)
    with np.errstate(all="ignore"):
        seeds = crowding / (p.germination * p.competition.diagonal())
        # A Ricker map has the slope 1 - lost * crowding at its equilibrium: unstable below -1.
        cycles = (p.response == "ricker") & (lost * crowding > 2)
    is_stable = (p.competition.diagonal() > 0) & ~cycles & (lost > 0)
    return np.where(crowding <= 0, 0, np.where(is_stable, seeds, np.nan))


def growth_when_rare(parameters: AnnualsParameters) -> FloatArray:
    """The log growth in a year of each invader (row) among each resident alone (column).

    It is NaN where the resident has no stable equilibrium, or fecundity would not be finite.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    crowding = p.competition * p.germination * seeds_alone(p)
    with np.errstate(all="ignore"):
        share = np.exp(-crowding) if p.response == "ricker" else 1 / (1 + crowding)
        born = (p.tolerance * p.fecundity * p.germination)[:, None] * share
        growth = np.log(_dormant(p)[:, None] + born)
    return np.where((share >= 0) & np.isfinite(share), growth, np.nan)


def _dormant(p: AnnualsParameters) -> FloatArray:
    """The share of the seed bank that is still there a year later."""
    return (1 - p.germination) * p.seed_survival
