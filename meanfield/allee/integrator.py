"""A compiled integrator for Aubier's model, for when only the final densities are needed.

The paper's figures need tens of thousands of integrations to t = 5000, and nearly all of that time
is spent at an equilibrium. This is the Dormand-Prince Runge-Kutta method on log densities, and it
stops as soon as they have converged. `benchmarks/papers.py` compares it with LSODA.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK45

from meanfield.allee.parameters import AlleeParameters
from meanfield.base.arrays import FloatArray
from meanfield.base.fields import Array
from meanfield.base.jit import compiled

_STEP_TOLERANCE = 1e-6
"""The error allowed in a log density in one step."""
_MAX_FINAL_GROWTH = 1e-6
"""A lower per-capita rate counts as converged: it changes a density by 0.5% in 5000 time units."""
_NEGLIGIBLE_LOG = -25.0
"""The effect of a species with a lower log density is far below the step tolerance."""
_MAX_LOG = 30
"""Log densities are capped here, so that a trial step that is too long cannot overflow."""
_TABLEAU = np.vstack([np.pad(RK45.A, ((0, 0), (0, 2))), np.append(RK45.B, 0), RK45.E])
"""Rows 0 to 6 weigh the earlier slopes for each of the 7 stages. Row 7 estimates the error."""

_TOLERANCE, _MORTALITY = 0, 1  # the rows of `traits`
# The rows of the scratch array `work`. The first two are also the layers of `effects`.
_COMPETITION, _INTERFERENCE, _DENSITY = 0, 1, 2


def settle(parameters: AlleeParameters, starts: ArrayLike, time: float = 5000) -> FloatArray:
    """Integrate from each of `starts`, and return the densities (..., species) at `time`.

    Args:
        parameters: The community's parameters. No coefficient may be negative.
        starts: Starting densities, (..., species).
        time: The time to reach.
    """
    p = parameters
    if min(p.competition.min(), p.interference.min()) < 0:
        raise ValueError("Negative coefficients can run away: use meanfield.solve for them.")
    densities = np.array(starts, dtype=float, order="C")
    if densities.shape[-1:] != (p.species,) or not (densities >= 0).all():
        raise ValueError(f"Each start needs {p.species} densities, none below 0.")
    matrices = [p.competition.T]
    if np.count_nonzero(p.interference) > p.species:  # Some entry off the diagonal is not zero.
        matrices.append(p.interference.T)
    effects = np.array(matrices, order="C")  # (layer, acting species, affected species)
    response = p.density_factor, p.exponent, p.response == "linear"
    traits = np.array([p.tolerance, p.mortality])
    rows = densities.reshape(-1, p.species)
    _integrate_each(rows, traits, effects, response, float(time), _TABLEAU)
    return densities


@compiled
def _integrate_each(
    densities: Array,
    traits: Array,
    effects: Array,
    response: tuple[float, float, bool],
    time: float,
    tableau: Array,
) -> None:
    """Replace each row of `densities` (start, species) by the densities at `time`."""
    species = densities.shape[1]
    logs, trial = np.empty(species), np.empty(species)
    slopes, work = np.empty((7, species)), np.empty((3, species))
    for density in densities:
        for i in range(species):
            logs[i] = math.log(density[i]) if density[i] > 0 else -np.inf
        _growth(logs, traits, effects, response, work, slopes[0])
        time_left, step = time, 0.05  # The first step is a guess, which error control corrects.
        while time_left > 0 and not _has_converged(logs, slopes[0], time_left):
            step = min(step, time_left)
            for stage in range(1, 7):
                for i in range(species):
                    trial[i] = logs[i]
                for earlier in range(stage):
                    for i in range(species):
                        trial[i] += step * tableau[stage, earlier] * slopes[earlier, i]
                _growth(trial, traits, effects, response, work, slopes[stage])
            error = 1e-10  # in units of the tolerance; not 0, since the next step divides by it
            for i in range(species):
                if logs[i] > -np.inf:
                    estimate = 0.0
                    for stage in range(7):
                        estimate += tableau[7, stage] * slopes[stage, i]
                    error = max(error, abs(step * estimate) / _STEP_TOLERANCE)
            if error <= 1:
                time_left -= step
                for i in range(species):
                    logs[i], slopes[0, i] = trial[i], slopes[6, i]
            # The usual control of the step: a safety factor of 0.8, and limits on one change.
            step *= min(3.0, max(0.2, 0.8 * error**-0.2))
        for i in range(species):
            if logs[i] < _NEGLIGIBLE_LOG:  # This species keeps its growth rate until the end.
                logs[i] += time_left * slopes[0, i]
            density[i] = math.exp(logs[i])


@compiled
def _has_converged(logs: Array, growth: Array, time_left: float) -> bool:
    """Whether each species has stopped changing, or will be negligible for all the time left."""
    for i in range(len(logs)):
        stays_negligible = max(logs[i], logs[i] + time_left * growth[i]) < _NEGLIGIBLE_LOG
        is_constant = abs(growth[i]) <= _MAX_FINAL_GROWTH and logs[i] >= _NEGLIGIBLE_LOG
        if not (stays_negligible or is_constant):
            return False
    return True


@compiled
def _growth(
    logs: Array,
    traits: Array,
    effects: Array,
    response: tuple[float, float, bool],
    work: Array,
    growth: Array,
) -> None:
    """Write the per-capita growth rates of `AlleeEquations` into `growth`."""
    factor, exponent, is_linear = response
    species = len(logs)
    for i in range(species):
        work[_COMPETITION, i] = work[_INTERFERENCE, i] = 0
    for j in range(species):  # Below a log of -50, the density counts as 0.
        density = math.exp(min(logs[j], _MAX_LOG)) if logs[j] > 2 * _NEGLIGIBLE_LOG else 0.0
        work[_DENSITY, j] = density
        if logs[j] > _NEGLIGIBLE_LOG:
            for layer in range(len(effects)):
                for i in range(species):
                    work[layer, i] += effects[layer, j, i] * density
    for i in range(species):
        density, partners = work[_DENSITY, i], work[_INTERFERENCE, i]
        own = factor * (density if exponent == 1 else math.exp(exponent * min(logs[i], _MAX_LOG)))
        deaths = traits[_MORTALITY, i] * (max(0.0, 1 - own) if is_linear else 1 / (1 + own))
        mated = density / max(partners, density) if partners > 0 else 1.0
        growth[i] = traits[_TOLERANCE, i] * mated - work[_COMPETITION, i] - deaths
