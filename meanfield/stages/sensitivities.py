"""How an equilibrium responds to each parameter (Bardon and Barraquand 2023, Appendix 2).

A species' total is its juveniles plus its adults. Its projection matrix takes those two densities
one step ahead, and depends on the parameters and on the densities of all species.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import FloatArray, PerSpecies
from meanfield.base.derivatives import derivative
from meanfield.base.fields import Array
from meanfield.stages.equations import StagesEquations
from meanfield.stages.parameters import StagesParameters

_SYMBOLS = {
    "fertility": "π",
    "maturation": "γ",
    "juvenile_survival": "φ",
    "adult_survival": "sa",
    "fertility_competition": "α",
    "survival_competition": "β",
}


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives of the totals at an equilibrium. In `names`, species count from 1.

    Args:
        names: The name of each parameter.
        values: The value of each parameter, (parameter,).
        totals: Each species' total density, (species,).
        slopes: The derivative of each total by each parameter, (species, parameter).
    """

    names: list[str]
    values: FloatArray
    totals: PerSpecies
    slopes: FloatArray

    @property
    def elasticities(self) -> FloatArray:
        return self.slopes * self.values / self.totals[:, None]

    def coexistence_regions(self) -> FloatArray:
        """For each parameter, the (low, high) values between which all persist, to first order."""
        with np.errstate(divide="ignore"):
            distance = -self.totals[:, None] / self.slopes
        down = np.where(distance < 0, distance, -np.inf).max(axis=0)
        up = np.where(distance > 0, distance, np.inf).min(axis=0)
        return self.values[:, None] + np.stack([down, up], axis=1)


def sensitivity(parameters: StagesParameters, equilibrium: ArrayLike) -> Sensitivity:
    """Compute sensitivities by eqs. 18 to 21, with the stage densities as regulating variables.

    Eq. 18 is printed without its minus sign. The formulas need each projection matrix to have two
    distinct eigenvalues, and every species to be present.

    Args:
        parameters: The community's parameters.
        equilibrium: The densities at the fixed point, (species, stage).
    """
    state, values = _state_and_values(parameters, equilibrium)
    species, totals = parameters.species, state.sum(axis=1)
    structure = state / totals[:, None]  # the leading right eigenvectors, summing to 1

    def projected(values: Array, densities: Array) -> Array:
        return (_projection(parameters, values, densities) @ structure[..., None])[..., 0]

    by_density = derivative(partial(projected, values), state).reshape(species, 2, -1)
    by_value = derivative(lambda v: projected(v, state), values).reshape(species, 2, -1)
    left = np.empty((species, 2))  # the leading left eigenvectors
    restructure = np.empty((species, 2, 2))  # the bracket of eq. 21: how the stage structure shifts
    for i, matrix in enumerate(_projection(parameters, values, state)):
        gap = 1 - (np.trace(matrix) - 1)  # between the two eigenvalues; the leading one is 1
        second = (np.eye(2) - matrix) / gap  # the projector w ⊗ v onto the second eigenvector
        left[i] = (np.eye(2) - second).sum(axis=0)
        restructure[i] = totals[i] * (second - np.outer(structure[i], second.sum(axis=0))) / gap

    def change_in_g(change: Array) -> Array:  # derivatives of eq. 21
        return (restructure @ change).reshape(2 * species, -1)

    feedback = np.eye(2 * species) - change_in_g(by_density)
    response = np.linalg.solve(feedback.T, np.einsum("is,isr->ir", left, by_density).T).T
    m = np.einsum("ijs,js->ij", response.reshape(species, species, 2), structure)  # eq. 19
    g = np.einsum("is,isp->ip", left, by_value) + response @ change_in_g(by_value)  # eq. 20
    return Sensitivity(_names(parameters), values, totals, -np.linalg.solve(m, g))


def implicit_sensitivity(parameters: StagesParameters, equilibrium: ArrayLike) -> Sensitivity:
    """Compute the same as `sensitivity`, by differentiating the condition for a fixed point.

    Args:
        parameters: The community's parameters.
        equilibrium: The densities at the fixed point, (species, stage).
    """
    state, values = _state_and_values(parameters, equilibrium)
    by_value = derivative(lambda v: _projection(parameters, v, state) @ state[..., None], values)
    jacobian = StagesEquations(parameters).jacobian(state)
    shift = np.linalg.solve(np.eye(state.size) - jacobian, by_value)
    slopes = shift.reshape(parameters.species, 2, -1).sum(axis=1)
    return Sensitivity(_names(parameters), values, state.sum(axis=1), slopes)


def _state_and_values(parameters: StagesParameters, equilibrium: ArrayLike) -> tuple[Array, Array]:
    """Return the checked equilibrium (species, stage), and all parameters as one flat array."""
    state = np.array(equilibrium, dtype=float).reshape(parameters.species, 2)
    if state.min() <= 0 or not np.allclose(StagesEquations(parameters).rule(state), state):
        raise ValueError("Sensitivities need an equilibrium at which every species is present.")
    return state, np.concatenate([getattr(parameters, key).ravel() for key in _SYMBOLS])


def _names(parameters: StagesParameters) -> list[str]:
    separator = "," if parameters.species > 9 else ""
    return [
        symbol + separator.join(str(i + 1) for i in index)
        for key, symbol in _SYMBOLS.items()
        for index in np.ndindex(getattr(parameters, key).shape)
    ]


def _projection(parameters: StagesParameters, values: Array, state: Array) -> Array:
    """The matrices (..., species, 2, 2) of eq. 8 or 9, from the flat parameter `values`."""
    s = parameters.species
    parts = np.split(values, np.cumsum([s, s, s, s, s * s]), axis=-1)  # in the order of `_SYMBOLS`
    fertility, maturation, survival, adult_survival = parts[:4]
    alpha, beta = (part.reshape(*part.shape[:-1], s, s) for part in parts[4:])
    juveniles, adults = state[..., None, :, 0], state[..., None, :, 1]
    competitors = adults if parameters.competitors == "adults" else juveniles
    fertility = parameters.tolerance * fertility / (1 + (alpha * adults).sum(-1))
    survival = survival / (1 + (beta * competitors).sum(-1))
    entries = (1 - maturation) * survival, fertility, maturation * survival, adult_survival
    return np.stack(np.broadcast_arrays(*entries), axis=-1).reshape(*survival.shape, 2, 2)
