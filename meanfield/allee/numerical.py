"""Aubier's numerical experiments: classifying a pair (1C), and richness of pools (1D)."""

from dataclasses import dataclass

import numpy as np

from meanfield.allee.asymmetric import GLOBAL, LOCAL, NONE
from meanfield.allee.parameters import AlleeParameters
from meanfield.allee.settling import settle
from meanfield.base.arrays import BoolArray, FloatArray

PRESENT = 1e-3
_RARE = 1e-7


@dataclass(frozen=True, eq=False)
class Classification:
    """What two species come to, from many starts.

    Args:
        outcome: The name of the outcome.
        equilibria: The distinct states of coexistence that were reached, each (species,).
    """

    outcome: str
    equilibria: list[FloatArray]
    """The distinct states of coexistence that were reached."""


def classify(parameters: AlleeParameters, starts: int = 10) -> Classification:
    """Integrate two species from `starts` x `starts` positive densities up to 1, then invade.

    The paper starts the inferior species rare beside the other at its density in coexistence. Here
    each species takes that part in turn, so that their order does not matter.

    Args:
        parameters: The community's parameters.
        starts: The number of starting densities for each species.
    """
    if parameters.species != 2:
        raise ValueError("The classification is for two species.")
    levels = np.arange(1, starts + 1) / starts
    ends = settle(parameters, np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2))
    ends, equilibria = ends[ends.min(axis=1) > PRESENT], []
    while len(ends):
        equilibria.append(ends[0])
        ends = ends[np.linalg.norm(ends - ends[0], axis=1) >= PRESENT]
    if not equilibria:
        return Classification(NONE, [])
    invaded = settle(parameters, np.where(np.eye(2), _RARE, equilibria[0]), time=500)
    return Classification(GLOBAL if (invaded.diagonal() > _RARE).all() else LOCAL, equilibria)


def pool_survivors(parameters: AlleeParameters, time: float = 5000) -> BoolArray:
    """Which species are present at `time`, when all start at a density of 1.

    Args:
        parameters: The community's parameters.
        time: The time to reach.
    """
    return settle(parameters, np.ones(parameters.species), time) > PRESENT


def assembly_survivors(
    parameters: AlleeParameters, abundance: float = 1e-2, interval: float = 200, seed: int = 0
) -> BoolArray:
    """Which are present 5000 time units after all have arrived, one by one in random order.

    A species that is below the threshold when the next arrives is extinct.

    Args:
        parameters: The community's parameters.
        abundance: The density at which each species arrives.
        interval: The time between arrivals.
        seed: The seed of the random numbers.
    """
    densities = np.zeros(parameters.species)
    for species in np.random.default_rng(seed).permutation(parameters.species):
        densities[species] = abundance
        densities = settle(parameters, densities, interval)
        densities[densities <= PRESENT] = 0
    return settle(parameters, densities) > PRESENT
