"""How an equilibrium's totals respond to each parameter (Bardon's eqs. 18 to 21, Appendix 2)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import FloatArray, PerSpecies
from meanfield.base.fields import Array
from meanfield.base.system import derivative
from meanfield.stages.equations import StagesEquations
from meanfield.stages.parameters import StagesParameters

_KEYS = {
    "fertility": "π",
    "maturation": "γ",
    "juvenile_survival": "φ",
    "adult_survival": "sa",
    "fertility_competition": "α",
    "survival_competition": "β",
}


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`slopes` (species, parameter) is d(total) / d(parameter). `names` count species from 1.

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
        """(parameter, 2): the values between which, by linear extrapolation, no species is lost."""
        with np.errstate(divide="ignore"):
            reach = -self.totals[:, None] / self.slopes
        down = np.where(reach < 0, reach, -np.inf).max(axis=0)
        up = np.where(reach > 0, reach, np.inf).min(axis=0)
        return self.values[:, None] + np.stack([down, up], axis=1)


def sensitivity(parameters: StagesParameters, equilibrium: ArrayLike) -> Sensitivity:
    """By the community-level formulas, with the stage densities as regulating variables.

    Eq. 18 is printed without its minus sign. The formulas need each projection matrix to have two
    distinct eigenvalues, and every species to be present.

    Args:
        parameters: The community's parameters.
        equilibrium: The densities at the fixed point, (species, stage).
    """
    state, values = _checked(parameters, equilibrium)
    species, totals = parameters.species, state.sum(axis=1)
    structure = state / totals[:, None]  # the leading right eigenvectors, summing to 1

    def projected(values: Array, densities: Array) -> Array:
        return (_projection(parameters, values, densities) @ structure[..., None])[..., 0]

    by_density = derivative(partial(projected, values), state).reshape(species, 2, -1)
    by_value = derivative(lambda v: projected(v, state), values).reshape(species, 2, -1)
    left, restructure = np.empty((species, 2)), np.empty((species, 2, 2))
    for i, matrix in enumerate(_projection(parameters, values, state)):
        other = np.trace(matrix) - 1  # The leading eigenvalue is 1.
        # The projectors w ⊗ v onto the two eigenvectors.
        second = (np.eye(2) - matrix) / (1 - other)
        left[i] = (np.eye(2) - second).sum(axis=0)
        restructure[i] = (
            totals[i] * (second - np.outer(structure[i], second.sum(axis=0))) / (1 - other)
        )

    def of_g(change: Array) -> Array:  # derivatives of eq. 21
        return (restructure @ change).reshape(2 * species, -1)

    feedback = np.eye(2 * species) - of_g(by_density)
    response = np.linalg.solve(feedback.T, np.einsum("is,isr->ir", left, by_density).T).T
    m = np.einsum("ijs,js->ij", response.reshape(species, species, 2), structure)  # eq. 19
    g = np.einsum("is,isp->ip", left, by_value) + response @ of_g(by_value)  # eq. 20
    return Sensitivity(_names(parameters), values, totals, -np.linalg.solve(m, g))


def implicit_sensitivity(parameters: StagesParameters, equilibrium: ArrayLike) -> Sensitivity:
    """The same, by differentiating the fixed-point condition.

    Args:
        parameters: The community's parameters.
        equilibrium: The densities at the fixed point, (species, stage).
    """
    state, values = _checked(parameters, equilibrium)
    push = derivative(lambda v: _projection(parameters, v, state) @ state[..., None], values)
    shift = np.linalg.solve(np.eye(state.size) - StagesEquations(parameters).jacobian(state), push)
    slopes = shift.reshape(parameters.species, 2, -1).sum(axis=1)
    return Sensitivity(_names(parameters), values, state.sum(axis=1), slopes)


def _checked(parameters: StagesParameters, equilibrium: ArrayLike) -> tuple[Array, Array]:
    state = np.array(equilibrium, dtype=float).reshape(parameters.species, 2)
    if state.min() <= 0 or not np.allclose(StagesEquations(parameters).rule(state), state):
        raise ValueError("Sensitivities need an equilibrium at which every species is present.")
    return state, np.concatenate([getattr(parameters, key).ravel() for key in _KEYS])


def _names(parameters: StagesParameters) -> list[str]:
    joint = "," if parameters.species > 9 else ""
    return [
        symbol + joint.join(str(i + 1) for i in index)
        for key, symbol in _KEYS.items()
        for index in np.ndindex(getattr(parameters, key).shape)
    ]


def _projection(parameters: StagesParameters, values: Array, state: Array) -> Array:
    """The matrices (..., species, 2, 2) of eq. 8 or 9, from the flat parameter `values`."""
    s = parameters.species
    fertility, maturation, young, old, *flat = np.split(values, np.cumsum([s] * 4 + [s * s]), -1)
    alpha, beta = (part.reshape(*part.shape[:-1], s, s) for part in flat)
    rivals = state[..., None, :, int(parameters.competitors == "adults")]
    fertility = parameters.tolerance * fertility / (1 + (alpha * state[..., None, :, 1]).sum(-1))
    young = young / (1 + (beta * rivals).sum(-1))
    entries = np.broadcast_arrays((1 - maturation) * young, fertility, maturation * young, old)
    return np.stack(entries, axis=-1).reshape(*young.shape, 2, 2)
