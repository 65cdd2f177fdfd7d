"""The spread that the linear noise approximation predicts for a run, and where it fails."""

from dataclasses import dataclass

import numpy as np

from meanfield import Noise, Trajectory, noise_along
from meanfield.base.fields import Array
from meanfield.base.system import free_jacobian
from meanfield.base.work import SECOND
from meanfield.methods.equilibria import growth_of
from meanfield.methods.noise import TooStiff, noise_work
from meanfield.methods.roots import entries_of
from seedrain.base.errors import InputError
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.scenario import Scenario

_LONGEST_STATE = 400
_MOST_WORK = 10 * SECOND
_SHORTEST = 100
"""Disturbances "barely fade" if they outlast a third of the run, or of this if it is longer."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """`noise` and where it `applies` (time, species), if it could be had; and its `limits`."""

    noise: Noise | None
    applies: Array
    limits: list[str]


def predict_noise(
    scenario: Scenario, trajectory: Trajectory, with_bias: bool = False
) -> Prediction:
    mean_field, size = scenario.as_judged(trajectory.abundance), scenario.setup.size
    nowhere = np.zeros(mean_field.shape, dtype=bool)
    try:
        noise = attempt(lambda: _noise(scenario, trajectory, with_bias), _MOST_WORK)
    except LeftOut as reason:
        return Prediction(None, nowhere, [f"No noise is predicted: {reason}."])

    fails = near_extinction(scenario, mean_field, np.sqrt(noise.variance / size))
    limits = []
    if fails.any():
        time, first = np.argwhere(fails)[0]
        others = int(fails[-1].sum()) - 1
        later = f", nor later to {others} more" if others else ""
        limits.append(
            f'The predicted noise does not apply to "{scenario.judged[first]}" from '
            f"{scenario.when(scenario.times[time])}{later}: "
            "extinction is within three standard deviations."
        )
    return Prediction(noise, ~fails, limits + _dynamical_limits(scenario, trajectory))


def _noise(scenario: Scenario, trajectory: Trajectory, with_bias: bool) -> Noise:
    if reason := _obstacle(scenario, trajectory):
        raise LeftOut(reason)
    try:
        with np.errstate(all="ignore"):
            noise = noise_along(
                scenario.equations,
                scenario.start,
                scenario.times,
                scenario.introductions,
                with_bias,
                scenario.by_stage,
                scenario.yearly,
            )
    except TooStiff:
        raise LeftOut("the equations' time scales are too far apart") from None
    except (NotImplementedError, InputError):
        raise LeftOut("these equations do not say how individuals vary") from None
    if not np.isfinite(noise.covariance).all():
        raise LeftOut("the noise grows without bound")
    return noise


def near_extinction(scenario: Scenario, mean_field: Array, sd: Array) -> Array:
    """By time and species, whether zero has come within three standard deviations so far.

    A stage that starts empty is not in danger while it first fills.
    """
    is_near = 3 * sd > mean_field
    if scenario.by_stage or scenario.model.is_declared:
        is_filling = np.logical_and.accumulate(is_near | (mean_field == 0))
        is_near &= ~(is_filling & (mean_field[0] == 0) & ~is_filling[-1] & _fills(scenario))
    return np.maximum.accumulate(is_near)


def _fills(scenario: Scenario) -> Array:
    """Those that no introduction brings: a few founders can well be lost."""
    brought = np.zeros(scenario.setup.initial.shape[:2])
    brought[[arrival.species for arrival in scenario.setup.arrivals]] = 1
    return scenario.as_judged(brought) == 0


def _obstacle(scenario: Scenario, trajectory: Trajectory) -> str | None:
    length = trajectory.state.size
    if not scenario.setup.is_mixed:
        return "the theory assumes global mixing"
    if scenario.setup.is_local:
        return "the theory assumes that all cells have the same rates"
    if not scenario.shares_years:
        return "replicates have years of their own, which spread them too"
    if trajectory.stop or trajectory.warning:
        return "the equations leave the range that individuals can follow"
    steps = 0 if scenario.equations.continuous else scenario.times[-1]
    if length > _LONGEST_STATE or steps * noise_work(length) > _MOST_WORK:
        return "the community is too large or the run too long; meanfield.noise_along can try"
    return None


def _dynamical_limits(scenario: Scenario, trajectory: Trajectory) -> list[str]:
    system, state = scenario.equations, trajectory.state
    present = entries_of(system, system.abundance(state).sum(axis=1) * scenario.setup.size >= 1)
    is_at_rest = np.abs(system.change(state)).max() <= 0.01 * state.max()
    if scenario.setup.years or not (present.any() and is_at_rest):
        return []
    growth = growth_of(system, np.linalg.eigvals(free_jacobian(system, state, present)))
    if abs(growth) * max(scenario.times[-1], _SHORTEST) < 3:
        state_is = "near a bifurcation, where disturbances barely fade"
    elif growth > 0:
        state_is = "at an unstable state, where disturbances grow"
    else:
        return []
    return [f"The mean field ends {state_is}. The predicted noise holds only while it is small."]
