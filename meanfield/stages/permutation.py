"""Does the structure of competition raise richness? Bardon and Barraquand (2023), section 2.5.

Fertility and juvenile survival are divided by the "denominators" 1 + Σ α n and 1 + Σ β n, where n
are densities. Negative coefficients α or β can take a denominator below zero.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import IntArray
from meanfield.base.fields import Array
from meanfield.base.jit import compiled
from meanfield.stages.parameters import StagesParameters

_MIN_TOTAL = 1.0
"""As in the paper, a species counts as present if its juveniles and adults exceed this."""
_NEGLIGIBLE = 1e-25
"""The competition from a rarer species is lost in rounding, so it is not computed."""
_NEARLY_SUBNORMAL = 1e-280
"""A rarer species is set to zero, since arithmetic on subnormal numbers is very slow."""


@dataclass(frozen=True, eq=False)
class PermutationTest:
    """Richness with the given coefficients, and with each permutation of them.

    As in the paper, a community runs on even if a denominator passes zero.

    Args:
        observed: The richness with the given coefficients.
        permuted: The richness after each permutation, (permutation,).
        broke_down: The number of permutations in which a denominator passed zero.
    """

    observed: int
    permuted: IntArray
    broke_down: int

    @property
    def p_value(self) -> float:
        """The probability of at least the observed richness, if the arrangement did not matter."""
        return (1 + int((self.permuted >= self.observed).sum())) / (1 + len(self.permuted))


def permute(parameters: StagesParameters, rng: np.random.Generator) -> StagesParameters:
    """The community with the interspecific entries of α and of β shuffled independently.

    Args:
        parameters: The community's parameters.
        rng: The source of random numbers.
    """
    between = ~np.eye(parameters.species, dtype=bool)
    alpha, beta = parameters.fertility_competition.copy(), parameters.survival_competition.copy()
    alpha[between], beta[between] = rng.permutation(alpha[between]), rng.permutation(beta[between])
    return replace(parameters, fertility_competition=alpha, survival_competition=beta)


def permutation_test(
    parameters: StagesParameters,
    start: ArrayLike,
    permutations: int = 200,
    steps: int = 3000,
    seed: int = 0,
) -> PermutationTest:
    """Count the species that persist in a community, and in random permutations of it.

    Args:
        parameters: The community's parameters.
        start: The densities (species, stage) from which every community starts.
        permutations: The number of permuted communities.
        steps: The number of steps before species are counted.
        seed: The seed of the random numbers.
    """
    rng = np.random.default_rng(seed)
    observed, _ = _richness(parameters, start, steps)
    permuted, breakdowns = np.zeros(permutations, int), 0
    for n in range(permutations):
        permuted[n], broke_down = _richness(permute(parameters, rng), start, steps)
        breakdowns += broke_down
    return PermutationTest(observed, permuted, breakdowns)


def _richness(p: StagesParameters, start: ArrayLike, steps: int) -> tuple[int, bool]:
    """Return the number of species after `steps`, and whether a denominator passed zero."""
    state = np.array(np.reshape(start, (p.species, 2)).T, dtype=float, order="C")
    rates = [p.tolerance * p.fertility, p.maturation, p.juvenile_survival, p.adult_survival]
    effects = np.array([p.fertility_competition.T, p.survival_competition.T], order="C")
    broke_down = _iterate(state, np.array(rates), effects, p.competitors == "adults", steps)
    return int((state.sum(axis=0) > _MIN_TOTAL).sum()), broke_down


@compiled
def _iterate(state: Array, rates: Array, effects: Array, adults_compete: bool, steps: int) -> bool:
    """Apply eq. 8 or 9 to `state` (stage, species) in place. Return whether it broke down.

    `effects` holds α and β, each as [acting species, affected species]. The loops over species are
    short and separate, so that the compiler can vectorise them.
    """
    juveniles, adults, alpha, beta = state[0], state[1], effects[0], effects[1]
    fertility, maturation, juvenile_survival = rates[0], rates[1], rates[2]
    adult_survival, species = rates[3], len(adults)
    competitors = adults if adults_compete else juveniles
    on_fertility, on_survival = np.empty(species), np.empty(species)  # the denominators
    young, survivors = np.empty(species), np.empty(species)
    breakdowns = 0
    for _ in range(steps):
        for i in range(species):
            on_fertility[i] = on_survival[i] = 1
        for j in range(species):
            adults_j, competitors_j = adults[j], competitors[j]
            if abs(adults_j) + abs(competitors_j) > _NEGLIGIBLE:
                for i in range(species):
                    on_fertility[i] += alpha[j, i] * adults_j
                for i in range(species):
                    on_survival[i] += beta[j, i] * competitors_j
        for i in range(species):
            breakdowns += (on_fertility[i] <= 0) | (on_survival[i] <= 0)
            young[i] = fertility[i] * adults[i] / on_fertility[i]
        for i in range(species):
            survivors[i] = juvenile_survival[i] * juveniles[i] / on_survival[i]
        for i in range(species):
            next_adults = maturation[i] * survivors[i] + adult_survival[i] * adults[i]
            next_juveniles = young[i] + (1 - maturation[i]) * survivors[i]
            kept = 1.0 if abs(next_adults) + abs(next_juveniles) > _NEARLY_SUBNORMAL else 0.0
            juveniles[i], adults[i] = kept * next_juveniles, kept * next_adults
    return breakdowns > 0
