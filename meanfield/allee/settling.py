"""Run many communities to their end, fast.

The paper's sweeps take tens of thousands of integrations to t = 5000, nearly all of it spent at
rest. This is the Dormand-Prince pair on log densities, compiled, which stops once nothing moves.
`benchmarks/papers.py` compares it with LSODA.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK45

from meanfield.allee.parameters import AlleeParameters
from meanfield.base.arrays import FloatArray
from meanfield.base.fields import Array
from meanfield.base.jit import compiled

_TOLERANCE = 1e-6
_AT_REST = 1e-6
"""A per-capita rate at which a density would change by half a percent in 5000 time units."""
_NEGLIGIBLE = -25.0
"""A log density whose effect on others is below the tolerance by far."""
_TABLEAU = np.vstack([np.pad(RK45.A, ((0, 0), (0, 2))), np.append(RK45.B, 0), RK45.E])


def settle(parameters: AlleeParameters, starts: ArrayLike, time: float = 5000) -> FloatArray:
    """The densities at `time` from each of `starts` (..., species). No coefficient may be < 0.

    Args:
        parameters: The community's parameters.
        starts: Starting densities, (..., species).
        time: The time to reach.
    """
    p = parameters
    if min(p.competition.min(), p.interference.min()) < 0:
        raise ValueError("Negative coefficients can run away: use meanfield.solve for them.")
    densities = np.array(starts, dtype=float, order="C")
    if densities.shape[-1:] != (p.species,) or not (densities >= 0).all():
        raise ValueError(f"Each start needs {p.species} densities, none below 0.")
    interferes = np.count_nonzero(p.interference) > p.species
    effects = np.array([p.competition.T, p.interference.T][: 1 + interferes], order="C")
    response = p.density_factor, p.exponent, p.response == "linear"
    traits = np.array([p.tolerance, p.mortality])
    _settle_each(densities.reshape(-1, p.species), traits, effects, response, float(time), _TABLEAU)
    return densities


@compiled
def _settle_each(
    densities: Array,
    traits: Array,
    effects: Array,
    response: tuple[float, float, bool],
    time: float,
    tableau: Array,
) -> None:
    species = densities.shape[1]
    logs, trial = np.empty(species), np.empty(species)
    slopes, work = np.empty((7, species)), np.empty((3, species))
    for density in densities:
        for i in range(species):
            logs[i] = math.log(density[i]) if density[i] > 0 else -np.inf
        _growth(logs, traits, effects, response, work, slopes[0])
        left, step = time, 0.05
        while left > 0 and not _is_at_rest(logs, slopes[0], left):
            step = min(step, left)
            for stage in range(1, 7):
                for i in range(species):
                    trial[i] = logs[i]
                for earlier in range(stage):
                    for i in range(species):
                        trial[i] += step * tableau[stage, earlier] * slopes[earlier, i]
                _growth(trial, traits, effects, response, work, slopes[stage])
            error = 1e-10
            for i in range(species):
                if logs[i] > -np.inf:
                    estimate = 0.0
                    for stage in range(7):
                        estimate += tableau[7, stage] * slopes[stage, i]
                    error = max(error, abs(step * estimate) / _TOLERANCE)
            if error <= 1:
                left -= step
                for i in range(species):
                    logs[i], slopes[0, i] = trial[i], slopes[6, i]
            step *= min(3.0, max(0.2, 0.8 * error**-0.2))
        for i in range(species):  # Those at rest stay; the negligible go on as they were.
            density[i] = math.exp(logs[i] + left * slopes[0, i] * (logs[i] < _NEGLIGIBLE))


@compiled
def _is_at_rest(logs: Array, growth: Array, left: float) -> bool:
    for i in range(len(logs)):
        stays_negligible = max(logs[i], logs[i] + left * growth[i]) < _NEGLIGIBLE
        if not stays_negligible and (abs(growth[i]) > _AT_REST or logs[i] < _NEGLIGIBLE):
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
    factor, exponent, is_linear = response
    species, layers = len(logs), len(effects)
    for i in range(species):
        work[0, i] = work[1, i] = 0
    for j in range(species):
        density = work[2, j] = math.exp(min(logs[j], 30)) if logs[j] > 2 * _NEGLIGIBLE else 0.0
        for layer in range(layers if logs[j] > _NEGLIGIBLE else 0):
            for i in range(species):
                work[layer, i] += effects[layer, j, i] * density
    for i in range(species):
        density = work[2, i]
        relief = factor * (density if exponent == 1 else math.exp(exponent * min(logs[i], 30)))
        mortality = max(0.0, 1 - relief) if is_linear else 1 / (1 + relief)
        mated = density / max(work[1, i], density) if work[1, i] > 0 else 1.0
        growth[i] = traits[0, i] * mated - work[0, i] - traits[1, i] * mortality
