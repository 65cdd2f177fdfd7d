"""Aubier's numerical experiments: the outcome for a pair, and richness (supplements 1C, 1D)."""

from dataclasses import dataclass

import numpy as np

from meanfield.allee.asymmetric import GLOBAL, LOCAL, NO_COEXISTENCE
from meanfield.allee.integrator import settle
from meanfield.allee.parameters import AlleeParameters
from meanfield.base.arrays import BoolArray, FloatArray

MIN_DENSITY = 1e-3
"""As in the paper, a rarer species is extinct, and two equilibria closer than this are the same."""
_INVADER_DENSITY, _INVASION_TIME = 1e-7, 500  # the paper's test of invasion


@dataclass(frozen=True, eq=False)
class Classification:
    """The outcome of competition between two species, found from many starting densities.

    Args:
        outcome: "no coexistence", "local attractor" or "global attractor".
        equilibria: The distinct states of coexistence that were reached, each (species,).
    """

    outcome: str
    equilibria: list[FloatArray]


def classify(parameters: AlleeParameters, starts: int = 10) -> Classification:
    """Integrate two species from a grid of densities up to 1, and test invasion if they coexist.

    The paper lets the inferior species invade the other, which starts at its density in
    coexistence. Here each species is the invader in turn, so that their order does not matter.

    Args:
        parameters: The community's parameters.
        starts: The number of starting densities for each species.
    """
    if parameters.species != 2:
        raise ValueError("The classification is for two species.")
    levels = np.arange(1, starts + 1) / starts
    ends = settle(parameters, np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2))
    ends = ends[ends.min(axis=1) > MIN_DENSITY]
    equilibria = []
    while len(ends):
        equilibria.append(ends[0])
        ends = ends[np.linalg.norm(ends - ends[0], axis=1) >= MIN_DENSITY]
    if not equilibria:
        return Classification(NO_COEXISTENCE, [])
    invasions = np.where(np.eye(2), _INVADER_DENSITY, equilibria[0])  # (invader, species)
    invaders = settle(parameters, invasions, _INVASION_TIME).diagonal()
    return Classification(GLOBAL if (invaders > _INVADER_DENSITY).all() else LOCAL, equilibria)


def pool_survivors(parameters: AlleeParameters, time: float = 5000) -> BoolArray:
    """Which species are present at `time`, when all start at a density of 1.

    Args:
        parameters: The community's parameters.
        time: The time to reach.
    """
    return settle(parameters, np.ones(parameters.species), time) > MIN_DENSITY


def assembly_survivors(
    parameters: AlleeParameters, abundance: float = 1e-2, interval: float = 200, seed: int = 0
) -> BoolArray:
    """Which species are present 5000 time units after all have arrived, in random order.

    A species is extinct if its density is 0.001 or less when the next species arrives.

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
        densities[densities <= MIN_DENSITY] = 0
    return settle(parameters, densities) > MIN_DENSITY
