"""Predict the variance between runs by the linear noise approximation, and say where it fails."""

from dataclasses import dataclass

import numpy as np

from meanfield import Noise, Trajectory, noise_along
from meanfield.base.fields import Array
from meanfield.base.system import free_jacobian, per_entry
from meanfield.base.work import SECOND
from meanfield.methods.equilibria import fastest_growth
from meanfield.methods.noise import TooStiff, noise_work
from seedrain.base.errors import InputError
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.scenario import Scenario

_MAX_STATE_SIZE = 400
"""Species x stages x habitats. The work grows with the cube of this."""
_MAX_WORK = 10 * SECOND
"""The prediction is an optional extra, so it must not delay the result for long."""
_MIN_E_FOLDINGS, _MIN_DURATION = 3, 100
"""A state is near a bifurcation if disturbances change by less than a factor of e^3 in the run.

A shorter run counts as lasting 100 units of time. Otherwise every state would seem near a
bifurcation.
"""
_MAX_CHANGE_AT_REST = 0.01
"""Per unit of time, relative to the largest abundance. Stability is tested only below this."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predicted `noise` or None, where it `applies` (time, species), and caveats (`limits`)."""

    noise: Noise | None
    applies: Array
    limits: list[str]


def predict_noise(
    scenario: Scenario, trajectory: Trajectory, with_bias: bool = False
) -> Prediction:
    mean_field, size = scenario.as_judged(trajectory.abundance), scenario.setup.size
    try:
        noise = attempt(lambda: _noise(scenario, trajectory, with_bias), _MAX_WORK)
    except LeftOut as reason:
        why = f"No noise is predicted: {reason}."
        return Prediction(None, np.zeros(mean_field.shape, dtype=bool), [why])

    fails = _near_extinction(scenario, mean_field, np.sqrt(noise.variance / size))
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
    return Prediction(noise, ~fails, limits + _stability_warnings(scenario, trajectory))


def _noise(scenario: Scenario, trajectory: Trajectory, with_bias: bool) -> Noise:
    length = trajectory.state.size
    if not scenario.setup.is_mixed:
        raise LeftOut("the theory assumes global mixing")
    if scenario.setup.is_local:
        raise LeftOut("the theory assumes that all cells have the same rates")
    if not scenario.shares_years:
        raise LeftOut("replicates have years of their own, which spread them too")
    if trajectory.stop or trajectory.warning:
        raise LeftOut("the equations leave the range that individuals can follow")
    steps = 0 if scenario.equations.continuous else scenario.times[-1]
    if length > _MAX_STATE_SIZE or steps * noise_work(length) > _MAX_WORK:
        raise LeftOut(
            "the community is too large or the run too long; meanfield.noise_along can try"
        )
    try:
        with np.errstate(all="ignore"):
            noise = noise_along(
                scenario.equations,
                scenario.start,
                scenario.times,
                scenario.equation_events,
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


def _near_extinction(scenario: Scenario, mean_field: Array, sd: Array) -> Array:
    """By time and species, whether zero has come within three standard deviations so far.

    A stage that starts empty does not count while it first fills, unless its species is introduced.
    """
    is_near = 3 * sd > mean_field
    if scenario.by_stage or scenario.model.is_declared:
        introduced = np.zeros(scenario.setup.initial.shape[:2])
        introduced[[arrival.species for arrival in scenario.setup.arrivals]] = 1
        is_filling = np.logical_and.accumulate(is_near | (mean_field == 0))
        fills = (mean_field[0] == 0) & ~is_filling[-1] & (scenario.as_judged(introduced) == 0)
        is_near &= ~(is_filling & fills)
    return np.maximum.accumulate(is_near)


def _stability_warnings(scenario: Scenario, trajectory: Trajectory) -> list[str]:
    system, state = scenario.equations, trajectory.state
    present = per_entry(system, system.abundance(state).sum(axis=1) * scenario.setup.size >= 1)
    is_at_rest = np.abs(system.change(state)).max() <= _MAX_CHANGE_AT_REST * state.max()
    if scenario.setup.years or not (present.any() and is_at_rest):
        return []
    growth = fastest_growth(system, np.linalg.eigvals(free_jacobian(system, state, present)))
    if abs(growth) * max(scenario.times[-1], _MIN_DURATION) < _MIN_E_FOLDINGS:
        state_is = "near a bifurcation, where disturbances barely fade"
    elif growth > 0:
        state_is = "at an unstable state, where disturbances grow"
    else:
        return []
    return [f"The mean field ends {state_is}. The predicted noise holds only while it is small."]
