"""Does the structure of competition raise richness? Bardon's permutation test (section 2.5)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import IntArray
from meanfield.base.fields import Array
from meanfield.base.jit import compiled
from meanfield.stages.parameters import StagesParameters

PRESENT = 1.0
"""A species counts as present if its juveniles and adults exceed this."""
_NEGLIGIBLE = 1e-25
_VANISHED = 1e-280  # Below this lie subnormal numbers, which are very slow.


@dataclass(frozen=True, eq=False)
class PermutationTest:
    """Richness with the given coefficients, and with each permutation of them.

    As in the paper, a community runs on even if a denominator passes zero. `broke_down` counts the
    permutations in which one did.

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
        """Of a richness this high or higher, if the coefficients' arrangement did not matter."""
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
    """Every community starts from `start` (species, stage), and is counted after `steps`.

    Args:
        parameters: The community's parameters.
        start: The state at time 0, in the system's `shape`.
        permutations: The number of permuted communities.
        steps: The number of steps before species are counted.
        seed: The seed of the random numbers.
    """
    rng = np.random.default_rng(seed)
    communities = (permute(parameters, rng) if n else parameters for n in range(permutations + 1))
    richness, broke = np.array([_richness(p, start, steps) for p in communities]).T
    return PermutationTest(int(richness[0]), richness[1:], int(broke[1:].sum()))


def _richness(p: StagesParameters, start: ArrayLike, steps: int) -> tuple[int, bool]:
    state = np.array(np.reshape(start, (p.species, 2)).T, dtype=float, order="C")
    rates = np.array(
        [p.tolerance * p.fertility, p.maturation, p.juvenile_survival, p.adult_survival]
    )
    effects = np.array([p.fertility_competition.T, p.survival_competition.T], order="C")
    broke = _iterate(state, rates, effects, int(p.competitors == "adults"), steps)
    return int((state.sum(axis=0) > PRESENT).sum()), broke


@compiled
def _iterate(state: Array, rates: Array, effects: Array, rival_stage: int, steps: int) -> bool:
    """Eq. 8 or 9 in place, on `state` (stage, species). Most species are soon too rare to count."""
    species = state.shape[1]
    on_fertility, on_survival = np.empty(species), np.empty(species)
    broken = 0
    for _ in range(steps):
        for i in range(species):
            on_fertility[i] = on_survival[i] = 1
        for j in range(species):
            adults, rivals = state[1, j], state[rival_stage, j]
            if abs(adults) + abs(rivals) > _NEGLIGIBLE:
                for i in range(species):
                    on_fertility[i] += effects[0, j, i] * adults
                for i in range(species):
                    on_survival[i] += effects[1, j, i] * rivals
        for i in range(species):
            broken += (on_fertility[i] <= 0) | (on_survival[i] <= 0)
            on_fertility[i] = rates[0, i] * state[1, i] / on_fertility[i]
        for i in range(species):
            on_survival[i] = rates[2, i] * state[0, i] / on_survival[i]
        for i in range(species):
            adults = rates[1, i] * on_survival[i] + rates[3, i] * state[1, i]
            juveniles = on_fertility[i] + (1 - rates[1, i]) * on_survival[i]
            alive = abs(adults) + abs(juveniles) > _VANISHED
            state[0, i], state[1, i] = juveniles * alive, adults * alive
    return broken > 0
