"""Closed forms for annual plants: each species' equilibrium alone, and growth when rare."""

import numpy as np

from meanfield.annuals.parameters import AnnualsParameters
from meanfield.base.arrays import FloatArray


def seeds_alone(parameters: AnnualsParameters) -> FloatArray:
    """Each species' stable density of seeds when alone: 0 if it dies out, NaN if it has none.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    lost = 1 - (1 - p.germination) * p.seed_survival  # the share that leaves the seed bank a year
    with np.errstate(all="ignore"):
        ratio = p.tolerance * p.fecundity * p.germination / lost  # the net reproductive rate
        crowding = np.log(ratio) if p.response == "ricker" else ratio - 1
        seeds = crowding / (p.germination * p.competition.diagonal())
        # A Ricker map has the slope 1 - lost * crowding at its equilibrium: unstable below -1.
        cycles = (p.response == "ricker") & (lost * crowding > 2)
    is_stable = (p.competition.diagonal() > 0) & ~cycles & (lost > 0)
    return np.where(ratio <= 1, 0, np.where(is_stable, seeds, np.nan))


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
        growth = np.log(((1 - p.germination) * p.seed_survival)[:, None] + born)
    return np.where((share >= 0) & np.isfinite(share), growth, np.nan)
